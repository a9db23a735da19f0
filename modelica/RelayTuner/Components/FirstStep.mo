within RelayTuner.Components;
block FirstStep "A step that grows until y answers; finds the gain's sign and the plant's pace"
  extends Sampled;
  parameter Types.Time timeScale "Rough response time";
  parameter Real h "The user's hysteresis, or 0";
  parameter Real greatest "The user's bound on the deviation, or 0";
  parameter Real usual "Amplitude up to which the step grows quickly";
  parameter Real initialAmplitude "Amplitude to begin with";
  parameter Integer knownSign "Of the plant's gain, or 0";
  input Boolean active "Run";
  input Integer direction "Sign of the step";
  input Real room "Greatest amplitude that the actuator allows";
  input Boolean oneSided "The relay will have to work to one side of the working point";
  input Real e "The smoothed deviation from the working point";
  input Real resolution "The least deviation that is not noise or rounding";
  input Real drift "y's slope before the step";
  input Types.Time dt "Time since the sample before";
  discrete output Real amplitude(start=0, fixed=true) "Of the step";
  discrete output Types.Time began(start=0, fixed=true) "Time of the step";
  discrete output Types.Time duration(start=0, fixed=true) "Of the step so far";
  discrete output Real response(start=0, fixed=true) "y's answer so far, without the drift";
  output Integer polarity(start=1, fixed=true) "Sign of the plant's gain";
  output Boolean steep(start=false, fixed=true) "y started as after a delay or several lags";
  output Boolean done(start=false, fixed=true) "The relay can take over";
  output Boolean silent(start=false, fixed=true) "y has not answered, even at the limit";
protected
  Boolean wasActive(start=false, fixed=true) "At the tick before";
  Boolean answered(start=false, fixed=true) "The response stands out";
  Boolean doubtful(start=false, fixed=true) "The response may be an inverse one";
  discrete Types.Time growAt(start=0, fixed=true) "Duration at which the step doubles next";
  discrete Real area(start=0, fixed=true) "Integral of the response";
  discrete Real steepness(start=0, fixed=true) "n + 1 for a response like t^n";
  discrete Real leastSteepness(start=0, fixed=true) "Since y answered";
algorithm
  when change(tick) then
    amplitude := pre(amplitude);
    began := pre(began);
    duration := pre(duration);
    response := pre(response);
    done := false;
    silent := false;
    if active and not wasActive then
      began := time;
      duration := 0;
      amplitude := min(initialAmplitude, room);
      growAt := if amplitude < usual then timeScale/2 else 2*timeScale;
      response := 0;
      area := 0;
      steep := false;
      leastSteepness := 1e9;
    elseif active then
      duration := time - began;
      response := e - drift*duration;
      area := area + (response + pre(response))/2*dt;
      polarity := if knownSign <> 0 then knownSign elseif response*direction > 0 then 1 else -1;
      answered := polarity*direction*response
        > (if oneSided then 4 else 1)*max(h, resolution) + abs(drift)*duration/2;
      steepness := if answered and response*area > 0 then duration*response/area else 1e9;
      leastSteepness := min(leastSteepness, steepness);
      steep := steep or answered and steepness > 3.5;
      // A clean response that starts at once may yet turn round, so see it bend if time allows.
      doubtful := knownSign == 0 and not steep and abs(response) > 50*resolution
        and steepness > 1.3 and duration < 2*timeScale;
      // Just after a delay, behind many lags or after an inverse start, the response is steep
      // and shows little. One that grows ever steeper is unstable and cannot wait.
      done := answered and (duration >= timeScale/4 and steepness <= 5 and not doubtful
        or steepness > 1.5*leastSteepness and steepness < 1e9 and leastSteepness > 5
        or knownSign <> 0 and duration >= timeScale
        or greatest > 0 and abs(e) > greatest/4);
      if not answered and duration >= growAt then
        silent := amplitude >= room and duration >= 60*timeScale;
        amplitude := min(2*amplitude, room);
        growAt := if amplitude < usual then duration + timeScale/2 else 2*duration;
      end if;
    end if;
    wasActive := active;
  end when;
end FirstStep;
