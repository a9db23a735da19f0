within RelayTuner.Components;
block Sequencer "The state machine"
  extends Sampled;
  import RelayTuner.Types.{Failure, State};
  parameter Integer attempts "Experiments after which a tuning is given up";
  parameter State trialState "The state in which new gains are checked";
  parameter Boolean compare = false "Compare the model with the plant before taking over";
  parameter Boolean fixedWait = false "Wait fixed times, rather than for steady state";
  parameter Types.Time t_ss = 0 "Fixed wait before the experiment";
  parameter Types.Time t_ss_comp = 0 "Fixed wait before the comparison";
  parameter Types.Time maxTime "For waiting and experiments together";
  input Integer requests "Rising edges of the start signal so far";
  input Boolean measured "The working point and the noise are known";
  input Boolean steady "The loop is quiet enough for an experiment";
  input Boolean runaway = false "y will not come to rest by itself";
  input Boolean answered "The first step ends at this tick";
  input Boolean on "The excitation is at its upper level";
  input Integer switches = 0 "Of the relay";
  input Boolean finished "The experiment ends at this tick";
  input Boolean needsCheck "Its gains must pass a check in closed loop";
  input Boolean passed "They pass it at this tick";
  input Failure trouble "What goes wrong at this tick, if anything";
  input Boolean repeatable "Another experiment may escape that trouble";
  input Failure lost "What has gone wrong with the tuned loop, if anything";
  input Types.Time period = 0 "Of the relay";
  output State state(start=State.Initiation, fixed=true) "What the block is doing";
  output Failure failure(start=Failure.None, fixed=true) "Why the latest tuning failed";
  output Failure setback(start=Failure.None, fixed=true) "Why an attempt is discarded at this tick";
  output Integer attempt(start=0, fixed=true) "Of this tuning, from 1";
  output Boolean tuning(start=false, fixed=true) "A tuning is under way";
  output Boolean onTrial(start=false, fixed=true) "New gains are in use, and are being checked";
  output Boolean tuned(start=false, fixed=true) "The latest tuning succeeded";
  output Boolean hasGains(start=false, fixed=true) "Some tuning has succeeded";
  output Boolean concluded(start=false, fixed=true) "A tuning ends at this tick";
  discrete output Types.Time entered(start=0, fixed=true) "When the present state began";
protected
  constant Integer comparedSwitches = 6 "Three periods";
  constant Real mostPeriods = 40 "To wait for rest before the comparison is left out";
  State previous(start=State.Initiation, fixed=true) "The state before this tick";
  Integer served(start=0, fixed=true) "Requests that have been acted on";
  discrete Types.Time asked(start=0, fixed=true) "When this tuning was asked for";
algorithm
  when change(tick) then
    previous := pre(state);
    state := previous;
    entered := if tick == 1 then time else pre(entered);
    concluded := false;
    setback := Failure.None;
    if requests > served and not tuning and (previous == State.Initiation
        or previous == State.Control or previous == State.Failed) then
      tuning := true;
      tuned := false;
      failure := Failure.None;
      asked := time;
      attempt := 1;
      state := State.Initiation;
    elseif tuning and trouble <> Failure.None and repeatable and attempt < attempts then
      setback := trouble;
      attempt := attempt + 1;
      onTrial := false;
      state := State.Initiation;
    elseif tuning and (trouble <> Failure.None
        or not (finished or onTrial) and time - asked > maxTime) then
      failure := if trouble <> Failure.None then trouble
        elseif previous == State.Initiation then Failure.NoSteadyState else Failure.OutOfTime;
      tuning := false;
      onTrial := false;
      concluded := true;
      state := State.Failed;
    elseif tuning and finished and needsCheck then
      onTrial := true;
      state := if compare then State.GoSteadyState else trialState;
    elseif tuning and (finished or passed) then
      tuning := false;
      onTrial := false;
      concluded := true;
      tuned := true;
      hasGains := true;
      state := if compare then State.GoSteadyState else State.Control;
    elseif onTrial then
      state := previous;
    elseif previous == State.Control and lost <> Failure.None then
      failure := lost;
      concluded := true;
      tuned := false;
      state := State.Failed;
    elseif previous == State.Initiation then
      state := if tuning and measured
        and (if fixedWait then time - entered >= t_ss else steady or runaway)
        then State.ExponentialGrowth else previous;
    elseif tuning and (answered or previous <> State.ExponentialGrowth) then
      state := if on then State.On else State.Off;
    elseif previous == State.GoSteadyState then
      state := if measured and (if fixedWait then time - entered >= t_ss_comp else steady)
        then State.Comparison
        elseif not fixedWait and time - entered > mostPeriods*period then State.Control else previous;
    elseif previous == State.Comparison
        and (switches > comparedSwitches or time - entered > comparedSwitches*period) then
      state := State.Control;
    end if;
    served := if tuning then requests else served;
    entered := if state <> previous then time else entered;
  end when;
  annotation (Documentation(info="<html>
<p>A tuning goes from <code>Initiation</code> through <code>ExponentialGrowth</code> to
<code>On</code> and <code>Off</code>. Its gains are then put on trial, and <code>tuned</code> becomes
true only when they have passed. Trouble that another experiment may escape leads back to
<code>Initiation</code>, until the attempts are used up; any other leads to <code>Failed</code>.</p>
<p>The states follow Bj&ouml;rk and Levenhammar (2017).</p>
</html>"));
end Sequencer;
