within RelayTuner.Components;
block Tuning "Turns the relay experiment into a model and gains, or into a reason why not"
  extends Sampled;
  import RelayTuner.Types.{Failure, Index};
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
  input Types.Time slewLag "The lag that the actuator's rate limit adds to a large move";
  input Types.Time tOn "Latest half period at the larger amplitude";
  input Types.Time tOff "Latest half period at the smaller one";
  input Integer samples(start=0, fixed=true) "In those two";
  input Real area "Integral of the deviation over those two";
  input Real d1 "The larger amplitude";
  input Real h "Hysteresis";
  input Integer polarity(start=1, fixed=true) "Sign of the plant's gain";
  input Types.Time period "The controller's sample period";
  discrete output Real process[5](each start=0, each fixed=true) "Model of the latest attempt";
  discrete output Real gains[4](each start=0, each fixed=true) "Its gains";
  discrete output Real peak(start=0, fixed=true) "Their Ms on the fit";
  discrete output Real tau(start=0, fixed=true) "Normalised delay of the latest limit cycle";
  output Failure failure(start=Failure.None, fixed=true) "Of the latest attempt";
protected
  constant Real Nd = 10 "Td over the time constant of the derivative's filter";
  constant Real fragile = 2 "The upper end of the Ms that textbooks recommend";
  constant Real reckless = 3 "An Ms that is refused, even from a rule";
  constant Integer leastSamples = 6 "In a period; with fewer the sampling, not the plant, sets it";
  discrete Real newProcess[5](each start=0, each fixed=true) "The model";
  discrete Real newGains[4](each start=0, each fixed=true) "The gains";
  discrete Real withoutDerivative[4](each start=0, each fixed=true) "AMIGO's PI";
  discrete Real cautious[5](each start=0, each fixed=true) "The fit, with some more delay";
  discrete Types.Time halfPeriod(start=0, fixed=true) "Of the relay";
algorithm
  when change(tick) then
    peak := pre(peak);
    tau := pre(tau);
    if finished then
      halfPeriod := min(tOn, tOff);
      cautious := Functions.cautiousModel(fitted, misfit, error, halfPeriod, period);
      if classic then
        tau := Functions.normalizedDelay(tOn, tOff, gamma);
        newProcess := Functions.cycleModel(tOn, tOff, area, d1, gamma, h, alpha, polarity);
        newGains := if abs(newProcess[Index.gain]) > 0
          then Functions.amigo(newProcess, derivative and tau <= beta) else {0, 1, 0, 1};
        // A plant with no delay and one lag cannot take derivative action.
        if newGains[Index.Td] > 0 and Functions.assess(cautious, halfPeriod, newGains, Nd) > fragile then
          withoutDerivative := Functions.amigo(newProcess, false);
          newGains := if Functions.assess(cautious, halfPeriod, withoutDerivative, Nd) < fragile
            then withoutDerivative else newGains;
        end if;
      else
        newProcess := fitted;
        newGains := Functions.design(cautious, halfPeriod, Ms, Ms, true, derivative, Nd, zeros(4),
          slewLag, 0);
        // An unstable plant has a high Mt under any PID, and must still be held.
        if not abs(newGains[Index.K]) > 0 then
          newGains := Functions.design(cautious, halfPeriod, Ms, max(Ms, fragile), true, derivative,
            Nd, zeros(4), slewLag, 0);
        end if;
      end if;
      peak := Functions.assess(cautious, halfPeriod, newGains, Nd);
      failure := Functions.judgeFit(misfit, error, fitted[Index.gain]*polarity >= 0);
      failure := if samples < leastSamples then Failure.TooFast
        elseif failure == Failure.None and peak > max(reckless, 1.1*Ms) then Failure.NoController
        else failure;
    end if;
  end when;
equation
  // omc cannot assign an array in an algorithm once it has merged the elements with their aliases.
  when change(tick) then
    process = newProcess;
    gains = newGains;
  end when;
  annotation (Documentation(info="<html>
<p>After the short experiment or ATV, the gains are designed on the fit. After a limit cycle they
come from its last period and AMIGO, and the fit only checks them: the PI replaces a PID whose Ms is
above 2, and an Ms above 3 is refused.</p>
</html>"));
end Tuning;
