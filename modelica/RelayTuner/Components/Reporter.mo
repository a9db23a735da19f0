within RelayTuner.Components;
block Reporter "Writes the log and the info file as soon as the result is known"
  extends Sampled;
  parameter String name "Of the AutoTuner instance";
  parameter String folder "For the info file";
  parameter Boolean advanced "Add the experiment's own figures";
  parameter Boolean classic "The model comes from the limit cycle";
  input Boolean concluded "An attempt ended at this tick";
  input Types.Failure failure "Why it failed, if it did";
  input Boolean controlling "A controller is in charge after a failure";
  input Real process[5] "The model";
  input Real gains[4] "K, Ti, Td and b";
  input Real peak "Ms on the fitted model";
  input Real error "The fit's error over y's spread";
  input Real tau "Normalised delay";
  input Types.Time began "Start of the experiment";
  input Integer switches "Of the relay";
  input Real d1 "The larger amplitude";
  input Real h "Hysteresis";
protected
  impure function publish "Write one text to the log and the info file"
    input String folder "For the info file";
    input String name "Of the instance";
    input String text "The result";
  algorithm
    Functions.writeLog("AutoTuner " + name + "\n" + text
      + (if Functions.writeInfo(folder, name, text) then "The info file was written to \""
        else "The info file could not be written. Make this folder, or set info_folder: \"")
      + folder + "\".");
  end publish;
algorithm
  when change(tick) then
    if concluded and failure == Types.Failure.None then
      publish(folder, name, "The experiment was successfully completed.\n\n"
        + "PID parameters:\nK: " + String(gains[1]) + "\nTi: " + String(gains[2])
        + "\nTd: " + String(gains[3]) + "\nTf: " + String(gains[3]/10)
        + "\nb: " + String(gains[4]) + "\n\n" + Functions.describeModel(process)
        + (if not advanced then "" else
          "\nThe experiment began at: " + String(began) + " s"
          + "\nThe experiment " + (if classic then "converged" else "ended") + " after: "
          + String(time) + " s" + (if classic then "\nTau: " + String(tau) else "")
          + "\nSwitches: " + String(switches) + "\nAmplitude: " + String(d1)
          + "\nHysteresis: " + String(h) + "\nRelative error of the fit: " + String(error)
          + "\nMs on the fit: " + String(peak) + "\n"));
    elseif concluded then
      publish(folder, name, "Tuning failed at time " + String(time) + " s.\nReason: "
        + Functions.describeFailure(failure) + "\n"
        + (if controlling then "The controller keeps the gains that it had.\n"
          else "The input stays at the working point.\n"));
    end if;
  end when;
end Reporter;
