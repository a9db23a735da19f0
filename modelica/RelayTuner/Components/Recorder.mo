within RelayTuner.Components;
block Recorder "Records the experiment, fits a model, and holds the model against later records"
  extends Sampled;
  import RelayTuner.Types.Index;
  input Boolean recording "An experiment, a check or a comparison is running";
  input Boolean restart = false "A new record begins at this tick";
  input Boolean fitNow "Fit at this tick";
  input Boolean validateNow = false "Find the latest fit's error on this record, at this tick";
  input Boolean comparing = false "Run the model";
  input Boolean newPeriod = false "The relay begins a period at this tick";
  input Real process[5] = zeros(5) "The model to run";
  input Real e "The output's deviation from the working point";
  input Real held "The part of the input's deviation that was constant since the sample before";
  input Real smoothFrom = 0 "The other part, just after that sample";
  input Real smoothTo = 0 "The other part now";
  input Real amplitude "Of the input's steps";
  input Types.Time halfPeriod "Of the experiment";
  input Real drift "y's slope before the experiment";
  input Integer trend "Degree of the polynomial that stands for a drifting load";
  input Real noise "Standard deviation of the measurement";
  discrete output Real fitted[5](each start=0, each fixed=true) "The latest fit";
  discrete output Real strokeTime(start=0, fixed=true) "The actuator's time for one unit, or 0";
  discrete output Real misfit(start=0, fixed=true) "Its error beyond the noise, over y's spread";
  discrete output Real error(start=0, fixed=true) "Its whole error, over y's spread";
  output Integer polarity(start=0, fixed=true) "Sign of the gain, if the fit is sure; else 0";
  discrete output Real predicted(start=0, fixed=true) "The model's deviation in the comparison";
protected
  Types.Recording data = Types.Recording() "The samples";
  discrete Real linear[5](each start=0, each fixed=true) "The latest fit, behind its rate limit";
  discrete Real whole[5](each start=0, each fixed=true) "That, with the rate limit as a delay";
  discrete Real spread(start=0, fixed=true) "Standard deviation of the recorded output";
  discrete Real residual(start=0, fixed=true) "Root mean square of the fit's error";
  discrete Real offset(start=0, fixed=true) "From the model to the plant at the period's start";
algorithm
  when change(tick) then
    misfit := pre(misfit);
    error := pre(error);
    strokeTime := pre(strokeTime);
    if restart or not recording then
      Functions.clear(data);
      polarity := 0;
      offset := 0;
    end if;
    if recording then
      Functions.append(data, time, e, held, smoothFrom, smoothTo);
    end if;
    if fitNow then
      (linear, strokeTime, spread, residual) := Functions.fit(data, halfPeriod, drift, trend);
      // A switch moves the input by two amplitudes, and a ramp is late by half its length.
      whole := Functions.addDelay(linear, strokeTime*amplitude, 0);
    elseif validateNow then
      (spread, residual) := Functions.validate(data, linear, strokeTime, trend);
    end if;
    if fitNow or validateNow then
      error := if spread > 0 then residual/spread else 1;
      misfit := if spread > 0 then sqrt(max(0, residual^2 - noise^2))/spread else 1;
      polarity := if misfit > 0.05 or error > 0.2 then 0 elseif linear[Index.gain] > 0 then 1 else -1;
    end if;
    predicted := if comparing then Functions.predict(data, process) else 0;
    // A model that does not return by itself would sum every small error without end.
    if comparing and newPeriod and process[Index.pole] <= 0 then
      offset := e - predicted;
    end if;
    predicted := predicted + offset;
  end when;
equation
  // omc cannot assign an array in an algorithm once it has merged the elements with their aliases.
  when change(tick) then
    fitted = whole;
  end when;
  annotation (Documentation(info="<html>
<p>The record has a fixed size. Its 256 bins double in width whenever they are full. After 64 steps
of the input its older half is dropped, so a fit always covers the latest switches.</p>
<p>The fit tries first order, second order, a zero and a rate limit in turn, and keeps each only if
it explains clearly more. An unsettled start and a drifting load are estimated along with it.</p>
</html>"));
end Recorder;
