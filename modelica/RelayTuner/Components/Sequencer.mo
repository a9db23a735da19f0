within RelayTuner.Components;
block Sequencer "The state machine"
  extends Sampled;
  import RelayTuner.Types.{Failure, State};
  parameter Boolean compare "Compare the model with the plant before taking over";
  parameter Boolean fixedWait "Wait fixed times, rather than for steady state";
  parameter Types.Time t_ss "Fixed wait before the experiment";
  parameter Types.Time t_ss_comp "Fixed wait before the comparison";
  parameter Types.Time maxTime "For waiting and experiment together";
  input Integer requests "Rising edges of the start signal so far";
  input Boolean measured "The working point and the noise are known";
  input Boolean steady "y is at rest";
  input Boolean runaway "y will not come to rest by itself";
  input Boolean answered "The first step ends at this tick";
  input Boolean on "The relay's state";
  input Integer switches "Of the relay";
  input Boolean finished "The experiment ends at this tick";
  input Boolean lost "The tuned loop runs away";
  input Failure trouble "What has gone wrong, if anything";
  input Types.Time period "Of the relay";
  output State state(start=State.Initiation, fixed=true) "What the block is doing";
  output Failure failure(start=Failure.None, fixed=true) "Why the latest attempt failed";
  output Boolean tuned(start=false, fixed=true) "The latest attempt succeeded";
  output Boolean hasGains(start=false, fixed=true) "Some attempt has succeeded";
  output Boolean concluded(start=false, fixed=true) "An attempt ended at this tick";
  discrete output Types.Time entered(start=0, fixed=true) "When the present phase began";
protected
  State previous(start=State.Initiation, fixed=true) "The state before this tick";
  Integer served(start=0, fixed=true) "Requests that have been acted on";
  Boolean tuning(start=false, fixed=true) "An attempt is under way";
  discrete Types.Time asked(start=0, fixed=true) "When it was asked for";
algorithm
  when change(tick) then
    previous := pre(state);
    entered := if tick == 1 then time else pre(entered);
    concluded := false;
    if requests > served and not tuning and (previous == State.Initiation
        or previous == State.Control or previous == State.Failed) then
      tuning := true;
      tuned := false;
      failure := Failure.None;
      asked := time;
      state := State.Initiation;
    elseif tuning and (finished or trouble <> Failure.None or time - asked > maxTime) then
      failure := if finished or trouble <> Failure.None then trouble
        elseif previous == State.Initiation then Failure.NoSteadyState else Failure.OutOfTime;
      tuning := false;
      concluded := true;
      tuned := failure == Failure.None;
      hasGains := hasGains or tuned;
      state := if not tuned then State.Failed
        elseif compare then State.GoSteadyState else State.Control;
    elseif previous == State.Control and lost then
      failure := Failure.RanAway;
      concluded := true;
      tuned := false;
      state := State.Failed;
    elseif previous == State.Initiation then
      state := if tuning and measured
        and (if fixedWait then time - entered >= t_ss else steady or runaway)
        then State.ExponentialGrowth else previous;
    elseif previous == State.ExponentialGrowth and not answered then
      state := previous;
    elseif tuning then
      state := if on then State.On else State.Off;
    elseif previous == State.GoSteadyState then
      state := if measured and (if fixedWait then time - entered >= t_ss_comp else steady)
        then State.Comparison
        elseif not fixedWait and time - entered > 40*period then State.Control else previous;
    elseif previous == State.Comparison then
      state := if switches > 6 or time - entered > 6*period then State.Control else previous;
    else
      state := previous;
    end if;
    served := if tuning then requests else served;
    entered := if state <> previous then time else entered;
  end when;
end Sequencer;
