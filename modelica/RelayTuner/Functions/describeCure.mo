within RelayTuner.Functions;
function describeCure "What to do about a failure, as text"
  input Types.Failure failure "The failure";
  output String text "A sentence or two";
protected
  import RelayTuner.Types.Failure;
algorithm
  text := if failure == Failure.NotFinite then "Check the plant and its sensor."
    elseif failure == Failure.NoSteadyState then
      "Allow more time, or start at a fixed time with ss_mode = Fixed and t_ss."
    elseif failure == Failure.NoResponse then
      "Check the wiring and the sensor. If the plant is very slow, raise the time scale."
    elseif failure == Failure.NoRoom then "Use the short experiment, or another working point."
    elseif failure == Failure.NoReturn then
      "The plant is too unstable, or its load too large, for this actuator."
    elseif failure == Failure.NoConvergence then
      "Raise epsi, set force_conv, or use the short experiment."
    elseif failure == Failure.OutOfTime then "Allow more time."
    elseif failure == Failure.TooFast then "Lower the time scale or the sample period."
    elseif failure == Failure.LostInNoise then "Allow a larger deviation or wider limits."
    elseif failure == Failure.RanAway then
      "Either the load is too large, or a slow inverse response gave the gains the wrong sign: "
      + "then set gainSign or raise the time scale."
    elseif failure == Failure.NoImprovement then
      "If robustness matters more than speed, start from lower gains."
    elseif failure == Failure.Oscillated then
      "The plant has changed since the experiment. Tune where its gain is highest, or lower Ms."
    elseif failure == Failure.NoController then "Raise Ms, or use another experiment."
    else "Repeat it when the plant is quiet.";
end describeCure;
