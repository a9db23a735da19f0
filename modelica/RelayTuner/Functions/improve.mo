within RelayTuner.Functions;
function improve "Robust gains that do better than those in use, or else those"
  import RelayTuner.Types.Index;
  input Real process[5] "The model on which gains are compared";
  input Real cautious[5] "The model on which they are designed";
  input Types.Time unit "Of the pulses";
  input Real present[4] "The gains in use";
  input Real Ms "Bound on the sensitivity";
  input Boolean integral "With integral action";
  input Boolean derivative "With derivative action";
  input Real Nd "Td over the time constant of the derivative's filter";
  input Real mostRaise "Factor by which K and K/Ti may grow";
  input Types.Time slewLag "The lag that the actuator's rate limit adds to a large move";
  input Boolean instant "The plant answered faster than it was sampled";
  output Real gains[4] "The result, with the setpoint weight in use";
  output Boolean kept "It is the gains in use";
  output Real peak "Its Ms";
  output Real bandwidth(unit="rad/s") "Of the loop under it";
protected
  constant Real fragile = 2 "The upper end of the Ms that textbooks recommend";
  constant Real worthwhile = 0.9 "Share of the load error; a fit cannot vouch for a smaller gain";
  Real ceiling[4] = present "The greatest gains";
  Real presentPeak "Ms of the gains in use";
  Real presentLoad "Their error after a load step";
  Real presentSetpoint "Their error after a setpoint step";
  Real cautiousSetpoint "The same on the cautious model";
  Real load "Of the new gains";
  Real setpoint "Of the new gains";
algorithm
  ceiling[Index.K] := mostRaise*present[Index.K];
  (presentPeak, presentLoad, presentSetpoint, bandwidth) := assess(process, unit, present, Nd);
  (, , cautiousSetpoint, ) := assess(cautious, unit, present, Nd);
  kept := true;
  // With direct feedthrough, a loop gain that stays above 1 is no fault, and leaves nothing to gain.
  if instant and presentPeak >= 1e9 then
    presentPeak := 1;
  else
    for bound in {Ms, 0.9*fragile} loop
      if kept and (bound <= Ms or presentPeak > fragile) then
        gains := design(cautious, unit, max(Ms, bound), max(Ms, bound), integral, derivative, Nd,
          ceiling, slewLag, cautiousSetpoint);
        gains[Index.b] := present[Index.b];
        (peak, load, setpoint, bandwidth) := assess(process, unit, gains, Nd);
        kept := peak >= 1e9 or setpoint > 1.02*presentSetpoint
          or load > (if presentPeak > Ms then 1 else worthwhile)*presentLoad;
      end if;
    end for;
  end if;
  if kept then
    gains := present;
    peak := presentPeak;
  end if;
  annotation (Documentation(info="<html>
<p>New gains must lower the error after a load step and must not raise that after a setpoint step.
Many plants have no phase crossover, so that Ms bounds no gain: <code>mostRaise</code> does. If the
gains in use have an Ms above 2 and none within <code>Ms</code> match their speed, the bound is 1.8.</p>
</html>"));
end improve;
