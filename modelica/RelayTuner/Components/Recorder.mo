within RelayTuner.Components;
block Recorder "Records the experiment and fits a model; in the comparison, runs the model"
  extends Sampled;
  input Boolean recording "An experiment or a comparison is running";
  input Boolean fitNow "Fit at this tick";
  input Boolean comparing "Run the model";
  input Boolean newPeriod "The relay begins a period at this tick";
  input Real process[5] "The model to run";
  input Real e "The output's deviation from the working point";
  input Real v "The input's deviation since the sample before";
  input Types.Time halfPeriod "Of the relay";
  input Real drift "y's slope before the experiment";
  input Real noise "Standard deviation of the smoothed measurement";
  discrete output Real fitted[5](each start=0, each fixed=true) "The latest fit";
  discrete output Real misfit(start=0, fixed=true) "Its error beyond the noise, over y's spread";
  discrete output Real error(start=0, fixed=true) "Its whole error, over y's spread";
  output Integer polarity(start=0, fixed=true) "Sign of the gain, if the fit is sure; else 0";
  discrete output Real predicted(start=0, fixed=true) "The model's deviation in the comparison";
protected
  Types.Recording data = Types.Recording() "The samples";
  discrete Real found[5](each start=0, each fixed=true) "The latest fit";
  discrete Real spread(start=0, fixed=true) "Standard deviation of the recorded output";
  discrete Real residual(start=0, fixed=true) "Root mean square of the fit's error";
  discrete Real offset(start=0, fixed=true) "From the model to the plant at the period's start";
algorithm
  when change(tick) then
    misfit := pre(misfit);
    error := pre(error);
    if recording then
      Functions.append(data, time, e, v);
    else
      Functions.clear(data);
      polarity := 0;
      offset := 0;
    end if;
    if fitNow then
      (found, spread, residual) := Functions.fit(data, halfPeriod, drift);
      error := if spread > 0 then residual/spread else 1;
      misfit := if spread > 0 then sqrt(max(0, residual^2 - 4*noise^2))/spread else 1;
      polarity := if misfit > 0.05 or error > 0.2 then 0 elseif found[1] > 0 then 1 else -1;
    end if;
    predicted := if comparing then Functions.predict(data, process) else 0;
    // A model that does not return by itself would sum every small error without end.
    if comparing and newPeriod and process[4] <= 0 then
      offset := e - predicted;
    end if;
    predicted := predicted + offset;
  end when;
equation
  // omc cannot assign an array in an algorithm once it has merged the elements with their aliases.
  when change(tick) then
    fitted = found;
  end when;
end Recorder;
