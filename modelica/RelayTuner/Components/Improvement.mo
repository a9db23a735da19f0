within RelayTuner.Components;
block Improvement "Designs gains that beat those in use, or finds that there are none"
  extends Sampled;
  import RelayTuner.Types.{Failure, Index};
  parameter Boolean integral "With integral action";
  parameter Boolean derivative "With derivative action";
  parameter Real Ms "Bound on the sensitivity";
  parameter Real Nd "Td over the time constant of the derivative's filter";
  parameter Types.Time samplePeriod "Of the controller, or 0";
  input Boolean finished "The experiment ends at this tick";
  input Real fitted[5] "The fit";
  input Real misfit "Its error beyond the noise, over y's spread";
  input Real error "Its whole error, over y's spread";
  input Types.Time slewLag "The lag that the actuator's rate limit adds to a large move";
  input Types.Time unit "Of the pulses";
  input Boolean instant(start=false, fixed=true) "The plant answered faster than it was sampled";
  input Real present[4] "The gains in use";
  input Real mostRaise "Factor by which K and K/Ti may grow";
  discrete output Real gains[4](each start=0, each fixed=true) "The better gains, or those in use";
  discrete output Real peak(start=0, fixed=true) "Their Ms on the fit";
  discrete output Types.Time responseTime(start=1, fixed=true) "Of the loop under them";
  output Boolean kept(start=false, fixed=true) "They are those in use";
  output Failure failure(start=Failure.None, fixed=true) "Of the latest attempt";
protected
  discrete Real chosen[4](each start=0, each fixed=true) "The gains";
  discrete Real bandwidth(start=1, fixed=true) "Of the loop under them";
algorithm
  when change(tick) then
    peak := pre(peak);
    responseTime := pre(responseTime);
    if finished then
      failure := Functions.judgeFit(misfit, error, fitted[Index.gain]*present[Index.K] > 0);
      if failure == Failure.None then
        (chosen, kept, peak, bandwidth) := Functions.improve(
          Functions.addDelay(fitted, samplePeriod/2, unit/1000),
          Functions.cautiousModel(fitted, misfit, error, unit, samplePeriod),
          unit, present, Ms, integral, derivative, Nd, mostRaise, slewLag, instant);
        responseTime := max(unit/4, 1/max(bandwidth, 0.1/unit));
        failure := if kept and peak > max(2, Ms) then Failure.NoImprovement else Failure.None;
      end if;
    end if;
  end when;
equation
  // omc cannot assign an array in an algorithm once it has merged the elements with their aliases.
  when change(tick) then
    gains = chosen;
  end when;
  annotation (Documentation(info="<html>
<p>A fit that passes is handed to <a href=\"modelica://RelayTuner.Functions.improve\">improve</a>. If the
gains in use stay and their Ms is above 2, the tuning fails rather than vouch for them.</p>
</html>"));
end Improvement;
