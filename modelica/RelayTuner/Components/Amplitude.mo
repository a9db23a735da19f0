within RelayTuner.Components;
block Amplitude "Adjusts the relay's amplitude so that y's swing stays inside a band"
  extends Sampled;
  parameter Boolean short "The short experiment, which cannot wait for a whole period";
  parameter Real gamma "Relay asymmetry";
  parameter Real harmless "An amplitude up to which growth is never given up";
  input Boolean starting "The first step ends at this tick";
  input Boolean active "Adjust; otherwise keep the amplitude";
  input Real first "Amplitude to start with";
  input Real headroom "Greatest amplitude that the actuator allows";
  input Real least "Lower end of the band";
  input Real greatest "Upper end of the band, or 0";
  input Real e "Deviation from the working point";
  input Real resolution "The least change that is not noise";
  input Boolean on "The relay's state";
  input Boolean switched "The relay switched at this tick";
  input Integer switches "So far";
  input Boolean stalled "The relay does not bring y back";
  discrete output Real d1(start=0, fixed=true) "The larger amplitude";
  discrete output Real share(start=1, fixed=true) "Of the amplitude that acts now";
  discrete output Real swing(start=0, fixed=true) "Greatest deviation in the latest whole period";
  output Boolean adjusted(start=false, fixed=true) "d1 changed at this tick";
protected
  Types.Comparator comparator = Types.Comparator() "Greatest deviation in this period";
  discrete Real peak(start=0, fixed=true) "Its present value";
  discrete Real crest(start=0, fixed=true) "Greatest deviation in this half period";
  discrete Real target(start=0, fixed=true) "The swing to aim for";
  discrete Real factor(start=1, fixed=true) "The latest adjustment";
  Boolean futile(start=false, fixed=true) "A larger amplitude did not widen the swing";
  discrete Real before(start=1, fixed=true) "The share that caused this crest";
algorithm
  when change(tick) then
    d1 := pre(d1);
    share := pre(share);
    swing := pre(swing);
    if starting then
      d1 := min(first, headroom);
      swing := 0;
      factor := 1;
      futile := false;
      share := 1;
      crest := 0;
      Functions.reset(comparator);
    elseif active then
      peak := Functions.updateAndGetMax(comparator, e);
      if stalled then
        d1 := if share < 1 then d1 else min(2*d1, headroom);
        share := 1;
      elseif switched and on then
        swing := peak;
        Functions.reset(comparator);
        target := if greatest > 0 then (least + greatest)/2 else 1.5*least;
        // Without a delay the swing is little more than the hysteresis, whatever the amplitude.
        futile := futile or d1 >= harmless and factor > 1.1
          and swing < (0.7 + 0.3*factor)*pre(swing);
        // A limit cycle's first period still shows the first step.
        factor := if (short or switches > 2)
          and (swing < least and not futile or greatest > 0 and swing > greatest)
          then min(min(2, headroom/d1), max(0.4, target/max(swing, 1e-6*target))) else 1;
        d1 := factor*d1;
      end if;
      if switched then
        before := share;
        share := 1;
        crest := 0;
      end if;
      crest := max(crest, abs(e));
      // Near a double integrator each swing is wider than the last, and a smaller amplitude only
      // brakes less. Easing off once y has turned does narrow the next swing.
      if short and greatest > 0 and share >= 1 and not stalled
          and abs(e) < 0.95*crest - resolution then
        share := min(1, max(0.25, 0.7*greatest*before/(crest*(if on then gamma else 1/gamma))));
      end if;
    else
      share := 1;
    end if;
    adjusted := abs(d1 - pre(d1)) > 0;
  end when;
  annotation (Documentation(info="<html>
<p>The amplitude is scaled once a period, towards the middle of the band, and doubled when the relay
stalls. The short experiment has too few periods for that alone, so with a bound on the deviation it
also eases off within a half period.</p>
</html>"));
end Amplitude;
