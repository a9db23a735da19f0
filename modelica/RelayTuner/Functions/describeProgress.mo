within RelayTuner.Functions;
function describeProgress "What an unfinished tuning is doing, as text"
  input Types.State state "The block's state";
  input Boolean onTrial "New gains are being checked";
  input Types.Wait wait "Why the experiment has not begun, if it has not";
  output String text "The state's name and a sentence";
protected
  import RelayTuner.Types.{State, Wait};
algorithm
  text := "State: " + String(state) + ". " + (
    if onTrial then "The block is checking its new gains in closed loop."
    elseif state == State.ExponentialGrowth then "The block is waiting for the answer to its first step."
    elseif state <> State.Initiation then "The experiment is running."
    elseif wait == Wait.Request then "The block is waiting for its start signal."
    elseif wait == Wait.Limit then "The block is waiting for the actuator to leave its limit."
    elseif wait == Wait.Transient then "The block is waiting for the loop to settle."
    else "The block is waiting for the output to come to rest.") + "\n";
end describeProgress;
