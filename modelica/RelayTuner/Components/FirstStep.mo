within RelayTuner.Components;
block FirstStep "A step that grows until y answers; finds the gain's sign and the plant's time scale"
  extends Sampled;
  parameter Types.Time timeScale "Rough response time";
  parameter Boolean scaleFree "That is only a guess";
  parameter Boolean unbounded "Not even a sample period says anything of the time scale";
  parameter Boolean patient "Wait for a slow inverse response to turn, however long that takes";
  parameter Real h "The user's hysteresis, or 0";
  parameter Real greatest "The user's bound on the deviation, or 0";
  parameter Real usual "Amplitude up to which the step grows quickly";
  parameter Real initialAmplitude "Amplitude to begin with";
  parameter Integer knownSign "Of the plant's gain, or 0";
  input Boolean active "Run";
  input Types.Time least "The shortest step that will do";
  input Integer direction "Sign of the step";
  input Real headroom "Greatest amplitude that the actuator allows";
  input Boolean oneSided "The relay will have to work to one side of the working point";
  input Real e "The smoothed deviation from the working point";
  input Real raw "That deviation, unsmoothed";
  input Real resolution "The least deviation that is not noise or rounding";
  input Real drift "y's slope before the step";
  input Boolean rested "y had come to rest, but for that slope";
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
  constant Integer leastSamples = 25 "Before which the smoothing makes any response look steep";
  constant Types.Time longestDelay = 1e5 "A day and more";
  constant Real solverError = 1e-5
    "Ten usual tolerances; below them a solver's first step makes any response start as a ramp";
  constant Real steepStart = 3.5 "Steepness between that of two lags and that of three";
  constant Real nearCrossover = 3.3 "Steepness at which the phase lag is about 180 degrees";
  constant Real bent = 1.3 "Steepness of a lag after four time constants";
  Boolean wasActive(start=false, fixed=true) "At the tick before";
  Boolean starting(start=false, fixed=true) "The step begins at this tick";
  Integer samples(start=0, fixed=true) "Of the step so far";
  Boolean answered(start=false, fixed=true) "The response stands out";
  Boolean judging(start=false, fixed=true) "Its shape counts too";
  Boolean doubtful(start=false, fixed=true) "It may yet turn round, or has not shown its time scale";
  Boolean diverging(start=false, fixed=true) "It grows ever steeper, so the plant is unstable";
  discrete Types.Time growAt(start=0, fixed=true) "Duration at which the step doubles next";
  discrete Real area(start=0, fixed=true) "Integral of the response";
  discrete Real steepness(start=0, fixed=true) "n + 1 for a response like t^n";
  discrete Real leastSteepness(start=0, fixed=true) "Since y answered";
  discrete Real greatestSteepness(start=0, fixed=true) "Since y answered";
  Boolean rising(start=false, fixed=true) "A rise of the steepness says nothing yet";
  StepShape shape(tick=tick, starting=starting, judging=judging, duration=duration,
    response=raw - drift*duration, resolution=resolution,
    least=100*resolution + (if unbounded then solverError else 0), dt=dt) "How the steepness changes";
algorithm
  when change(tick) then
    amplitude := pre(amplitude);
    began := pre(began);
    duration := pre(duration);
    response := pre(response);
    starting := active and not wasActive;
    answered := false;
    judging := false;
    silent := false;
    if starting then
      began := time;
      duration := 0;
      amplitude := min(initialAmplitude, headroom);
      growAt := if amplitude < usual then timeScale/2 else 2*timeScale;
      response := 0;
      area := 0;
      samples := 0;
      steep := false;
      leastSteepness := 1e9;
      greatestSteepness := 0;
    elseif active then
      duration := time - began;
      samples := samples + 1;
      response := e - drift*duration;
      area := area + (response + pre(response))/2*dt;
      polarity := if knownSign <> 0 then knownSign elseif response*direction > 0 then 1 else -1;
      // What is left of a transient dies away, so its slope is no guide for a long dead time.
      answered := polarity*direction*response > (if oneSided then 4 else 1)*max(h, resolution)
        + (if scaleFree and rested then 1 else 0.5)*abs(drift)*duration;
      judging := answered and (not patient or samples >= leastSamples);
      steepness := if judging and response*area > 0 then duration*response/area else 1e9;
      greatestSteepness := max(greatestSteepness, if steepness < 1e9 then steepness else 0);
      // Until a steep start has begun to flatten, a rise of the steepness may be the solver's doing.
      rising := unbounded and (not steep or steepness > 0.97*greatestSteepness)
        and (duration < 2*timeScale or abs(response) < solverError);
      leastSteepness := if rising then 1e9 else min(leastSteepness, steepness);
      steep := steep or judging and steepness > steepStart;
      if not answered and duration >= growAt then
        silent := amplitude >= headroom
          and duration >= (if unbounded then longestDelay else 60*timeScale);
        amplitude := min(2*amplitude, headroom);
        growAt := if amplitude < usual and not scaleFree then duration + timeScale/2
          elseif amplitude >= usual and amplitude < headroom and unbounded then 8*duration
          else 2*duration;
      end if;
    end if;
    wasActive := active;
  end when;
algorithm
  when change(tick) then
    doubtful := not steep and (scaleFree or knownSign == 0 and (patient or abs(response) > 50*resolution))
      and (steepness > bent and not (scaleFree and shape.levelled)
        and (duration < 2*timeScale
          or patient and rested and not (shape.unchanging or shape.levelled))
        or patient and rested and (shape.receding or shape.reversed));
    diverging := steepness < 1e9 and (steepness > 1.5*leastSteepness and leastSteepness > 5
      or patient and not shape.reversed and abs(response) > 10*resolution
        and steepness > (1.1 + 3*resolution/max(abs(response), 1e-300))*leastSteepness);
    // Just after a delay, behind many lags or after an inverse start, the response shows little.
    done := answered and (diverging or greatest > 0 and abs(e) > greatest/4
      or duration >= least and (
        if scaleFree then judging and not doubtful
          and (steepness <= nearCrossover or shape.unchanging and duration >= 2*timeScale
            and steepness <= 5)
        else duration >= timeScale/4 and steepness <= 5 and not doubtful
          or knownSign <> 0 and duration >= timeScale));
  end when;
  annotation (Documentation(info="<html>
<p>The step doubles while nothing answers. It ends when the response has shown the part of the
plant that matters for control, which is read from its steepness, t&middot;y/&int;y&nbsp;dt:</p>
<ul>
<li>After a delay or several lags the steepness starts high. The step ends when it has fallen to
about that of a double integrator.</li>
<li>A response that starts at once is followed until it bends, or turns round.</li>
<li>One that grows ever steeper is unstable, and cannot wait.</li>
</ul>
<p>None of this needs a time scale. One that the user gives sets the least duration.</p>
</html>"));
end FirstStep;
