within RelayTuner.Functions;
function describeCause "What went wrong, as text"
  input Types.Failure failure "The failure";
  output String text "A sentence or two";
protected
  import RelayTuner.Types.Failure;
algorithm
  text := if failure == Failure.NotFinite then "The measurement is not a finite number."
    elseif failure == Failure.NoSteadyState then
      "The output did not come to rest in the time allowed."
    elseif failure == Failure.NoResponse then "The output did not answer to the input."
    elseif failure == Failure.NoRoom then
      "This experiment needs room on both sides of the working point, but the input is at a limit."
    elseif failure == Failure.NoReturn then
      "The relay could not bring the output back, even with the input at its limit."
    elseif failure == Failure.NoConvergence then "The oscillation did not converge."
    elseif failure == Failure.OutOfTime then "The experiment did not end in the time allowed."
    elseif failure == Failure.TooFast then
      "The relay switched every few samples, so the plant is too fast for the sample period."
    elseif failure == Failure.LostInNoise then "The response is lost in noise."
    elseif failure == Failure.PoorFit then
      "No model of first or second order explains the response. A disturbance, another loop or a "
      + "nonlinearity acted during the experiment."
    elseif failure == Failure.RanAway then "The tuned loop ran away with the input at its limit."
    elseif failure == Failure.SetpointMoved then "The setpoint stepped during the experiment."
    elseif failure == Failure.Saturated then "The actuator reached a limit during the experiment."
    elseif failure == Failure.FailedCheck then
      "In closed loop the new gains did not behave as the model says. The model is wrong, or a "
      + "disturbance acted during the check."
    elseif failure == Failure.NoImprovement then
      "The gains in use have an Ms above 2 on the model, but every robust controller is slower."
    elseif failure == Failure.Oscillated then "The tuned loop began to oscillate."
    else "No controller of this type is robust on the model.";
end describeCause;
