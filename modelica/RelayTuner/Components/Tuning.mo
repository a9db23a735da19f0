within RelayTuner.Components;
block Tuning "Turns the experiment into a model and gains, or into a reason why not"
  extends Sampled;
  import RelayTuner.Types.Failure;
  parameter Boolean classic "The limit cycle's model and AMIGO, rather than the fit and a design";
  parameter Boolean derivative "PID rather than PI";
  parameter Real Ms "Bound on the sensitivity";
  parameter Real alpha "Normalised delay below which the limit cycle's model is integrating";
  parameter Real beta "Normalised delay above which AMIGO gives a PI";
  parameter Real gamma "Relay asymmetry";
  input Boolean finished "The experiment ends at this tick";
  input Real fitted[5] "The fit";
  input Real misfit "Its error beyond the noise, over y's spread";
  input Real error "Its whole error, over y's spread";
  input Types.Time tOn "Latest half period at the larger amplitude";
  input Types.Time tOff "Latest half period at the smaller one";
  input Integer samples(start=0, fixed=true) "In those two";
  input Real area "Integral of the deviation over those two";
  input Real d1 "The larger amplitude";
  input Real h "Hysteresis";
  input Integer polarity(start=1, fixed=true) "Sign of the plant's gain";
  input Types.Time period "The controller's sample period";
  discrete output Real process[5](each start=0, each fixed=true) "Model of the last good tuning";
  discrete output Real gains[4](start={0, 1, 0, 1}, each fixed=true) "Its K, Ti, Td and b";
  discrete output Real peak(start=0, fixed=true) "Ms of the latest attempt on the fit";
  discrete output Real tau(start=0, fixed=true) "Normalised delay of the latest limit cycle";
  output Failure failure(start=Failure.None, fixed=true) "Of the latest attempt";
protected
  discrete Real newProcess[5](each start=0, each fixed=true) "The model on trial";
  discrete Real newGains[4](each start=0, each fixed=true) "The gains on trial";
  discrete Real withoutDerivative[4](each start=0, each fixed=true) "AMIGO's PI";
  discrete Real cautious[5](each start=0, each fixed=true) "The fit, with some more delay";
  discrete Types.Time halfPeriod(start=0, fixed=true) "Of the relay";
algorithm
  when change(tick) then
    peak := pre(peak);
    tau := pre(tau);
    if finished then
      halfPeriod := min(tOn, tOff);
      // The relay says little about frequencies far above its own, the less so the worse the fit.
      cautious := fitted;
      cautious[5] := max(fitted[5] + period/2 + 0.5*error*halfPeriod, halfPeriod/50);
      if classic then
        tau := Functions.normalizedDelay(tOn, tOff, gamma);
        newProcess := Functions.cycleModel(tOn, tOff, area, d1, gamma, h, alpha, polarity);
        newGains := if abs(newProcess[1]) > 0
          then Functions.amigo(newProcess, derivative and tau <= beta) else {0, 1, 0, 1};
        // A plant with no delay and one lag cannot take derivative action.
        if newGains[3] > 0 and Functions.sensitivityPeak(cautious, halfPeriod, newGains) > 2 then
          withoutDerivative := Functions.amigo(newProcess, false);
          newGains := if Functions.sensitivityPeak(cautious, halfPeriod, withoutDerivative) < 2
            then withoutDerivative else newGains;
        end if;
      else
        newProcess := fitted;
        newGains := Functions.design(cautious, halfPeriod, Ms, Ms, derivative);
        // An unstable plant has a high Mt under any PID, and must still be held.
        if not abs(newGains[1]) > 0 then
          newGains := Functions.design(cautious, halfPeriod, Ms, max(Ms, 2), derivative);
        end if;
      end if;
      peak := Functions.sensitivityPeak(cautious, halfPeriod, newGains);
      failure := if samples < 6 then Failure.TooFast
        elseif misfit > 0.07 or fitted[1]*polarity < 0 then Failure.PoorFit
        elseif error > 0.35 then Failure.LostInNoise
        elseif peak > max(3, 1.1*Ms) then Failure.NoController
        else Failure.None;
    end if;
  end when;
equation
  // omc cannot assign an array in an algorithm once it has merged the elements with their aliases.
  when change(tick) then
    process = if finished and failure == Failure.None then newProcess else pre(process);
    gains = if finished and failure == Failure.None then newGains else pre(gains);
  end when;
end Tuning;
