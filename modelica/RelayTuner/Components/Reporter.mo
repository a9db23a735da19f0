within RelayTuner.Components;
block Reporter "Writes the log and the info file"
  extends Sampled;
  import RelayTuner.Types.{Failure, State, Wait};
  parameter String kind "The block's class";
  parameter String name "Of its instance";
  parameter String folder "For the info file";
  parameter Boolean advanced "Add the experiment's own figures";
  parameter Boolean classic = false "The model comes from the limit cycle";
  parameter Real Nd = 10 "Td over the time constant of the derivative's filter";
  input State state "What the block is doing";
  input Wait wait "Why the experiment has not begun, if it has not";
  input Boolean tuning(start=false, fixed=true) "A tuning is under way";
  input Integer attempt "Of this tuning, from 1; 0 before the first";
  input Boolean onTrial(start=false, fixed=true) "New gains are being checked";
  input Failure setback "Why an attempt is discarded at this tick, if one is";
  input Boolean concluded "A tuning ends at this tick";
  input Failure failure "Why it failed, if it did";
  input Boolean controlling "A controller is in charge after a failure";
  input Boolean kept = false "The experiment found no better gains than those in use";
  input Real process[5] "The model";
  input Real gains[4] "In use";
  input Real peak "Ms on the fitted model";
  input Real error "The fit's error over y's spread";
  input Real tau = 0 "Normalised delay";
  input Types.Time began "Start of the experiment";
  input Boolean finished "The experiment ends at this tick";
  input Integer switches(start=0, fixed=true) "Of the excitation";
  input Real d1 "Its larger amplitude";
  input Real h = 0 "Hysteresis";
protected
  impure function publish "Write one text to the log and the info file"
    input String kind "The block's class";
    input String folder "For the info file";
    input String name "Of the instance";
    input String text "The result";
  algorithm
    Functions.writeLog(kind + " " + name + "\n" + text
      + (if Functions.writeInfo(folder, name, text) then "The info file was written to \""
        else "The info file could not be written. Make this folder, or set info_folder: \"")
      + folder + "\".");
  end publish;

  Integer stage(start=0, fixed=true) "Changes whenever the text on the progress does";
  Failure lastSetback(start=Failure.None, fixed=true) "Of this tuning";
  Boolean toldOfLimit(start=false, fixed=true) "The log has said that the actuator is at a limit";
  Boolean written(start=false, fixed=true) "The progress could be written";
  discrete Types.Time ended(start=0, fixed=true) "End of the experiment";
  discrete Real lastSwitches(start=0, fixed=true) "switches at that time";
  discrete Real lastAmplitude(start=0, fixed=true) "d1 at that time";
  discrete Real lastHysteresis(start=0, fixed=true) "h at that time";
  discrete Real lastError(start=0, fixed=true) "error at that time";
algorithm
  when change(tick) then
    stage := if onTrial then -1 elseif state == State.Initiation then Integer(wait)
      elseif state == State.ExponentialGrowth then -2 else -3;
    lastSetback := if setback <> Failure.None or attempt <= 1 then setback else lastSetback;
    if finished then
      ended := time;
      lastSwitches := switches;
      lastAmplitude := d1;
      lastHysteresis := h;
      lastError := error;
    end if;
    if setback <> Failure.None then
      Functions.writeLog(kind + " " + name + " discarded attempt " + String(attempt - 1)
        + " at time " + String(time) + " s, and will repeat it. "
        + Functions.describeCause(setback));
    elseif tuning and stage == Integer(Wait.Limit) and not toldOfLimit then
      toldOfLimit := true;
      Functions.writeLog(kind + " " + name + " at time " + String(time) + " s. "
        + Functions.describeProgress(state, onTrial, wait));
    end if;
    if concluded and failure == Failure.None then
      publish(kind, folder, name, "The experiment was successfully completed.\n"
        + (if kept then "No robust gains do better than those in use, so they stay.\n" else "")
        + "\n" + Functions.describeGains(gains, Nd) + "\n" + Functions.describeModel(process)
        + (if not advanced then "" else
          "\nThe experiment began at: " + String(began) + " s"
          + "\nThe experiment " + (if classic then "converged" else "ended") + " after: "
          + String(ended) + " s" + (if classic then "\nTau: " + String(tau) else "")
          + "\nAttempts: " + String(attempt)
          + "\nSwitches: " + String(lastSwitches) + "\nAmplitude: " + String(lastAmplitude)
          + "\nHysteresis: " + String(lastHysteresis)
          + "\nRelative error of the fit: " + String(lastError)
          + "\nMs on the fit: " + String(peak) + "\n"));
    elseif concluded then
      publish(kind, folder, name, "Tuning failed at time " + String(time) + " s.\nReason: "
        + Functions.describeCause(failure) + " " + Functions.describeCure(failure) + "\n"
        + (if failure == Failure.Oscillated then "The controller is back at its starting gains.\n"
          elseif controlling then "The controller keeps the gains that it had.\n"
          else "The input stays at the working point.\n"));
    elseif (tuning or attempt == 0) and stage <> pre(stage) then
      written := Functions.writeInfo(folder, name, "Tuning had not ended at time " + String(time)
        + " s.\n" + Functions.describeProgress(state, onTrial, wait)
        + (if lastSetback == Failure.None then "" else "Attempt " + String(attempt - 1)
          + " was discarded. " + Functions.describeCause(lastSetback) + "\n")
        + (if onTrial then "\nOn trial, " + Functions.describeGains(gains, Nd) else ""));
    end if;
  end when;
algorithm
  when terminal() then
    if tuning or attempt == 0 then
      publish(kind, folder, name, "The simulation ended at time " + String(time)
        + " s, before the tuning did. Simulate for longer.\n"
        + Functions.describeProgress(state, onTrial, wait)
        + (if lastSetback == Failure.None then "" else "Attempt " + String(attempt - 1)
          + " was discarded. " + Functions.describeCause(lastSetback) + "\n"));
    end if;
  end when;
  annotation (Documentation(info="<html>
<p>The log gets each discarded attempt, a wait at a limit, the result, and a notice if the
simulation ends first. An FMU is not told that its simulation ends, so the info file is also
rewritten at each stage of a tuning, and always shows the stage reached.</p>
</html>"));
end Reporter;
