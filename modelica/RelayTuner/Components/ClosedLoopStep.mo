within RelayTuner.Components;
block ClosedLoopStep "Reads the plant's time scale from a step that is added to the PID's output"
  extends Sampled;
  import RelayTuner.Types.Index;
  input Boolean active "Run";
  input Real amplitude "Of the step";
  input Real gains[4] "In use";
  input Real e "Measurement less setpoint";
  input Real level "e before the step";
  input Real slope "Its slope there";
  input Real resolution "The least change of e that is not noise or the solver's error";
  input Types.Time scale "A rough response time of the loop";
  input Types.Time least "The shortest step that will do";
  input Types.Time finest "The shortest sample period";
  input Types.Time dt "Time since the sample before";
  discrete output Types.Time began(start=0, fixed=true) "Time of the step";
  discrete output Types.Time duration(start=0, fixed=true) "Of the step so far";
  discrete output Real swing(start=0, fixed=true) "The greatest response so far";
  output Boolean answered(start=false, fixed=true) "The response stands out";
  output Boolean instant(start=false, fixed=true) "The plant answered faster than it was sampled";
  output Boolean done(start=false, fixed=true) "The step has shown enough";
  output Boolean silent(start=false, fixed=true) "The plant has not answered in time";
protected
  constant Real enough = 0.3 "Share taken back; three time constants of a loop with ten times the gain";
  constant Real flat = 1.2 "Growth in a stage; a lag falls below it after 1.4 time constants";
  constant Real patience = 5 "Response times; no sensible Ti is below a fifth of the dead time";
  Boolean wasActive(start=false, fixed=true) "At the tick before";
  Integer stages(start=0, fixed=true) "Ended so far; each ends sqrt(2) times as late as the last";
  discrete Types.Time opened(start=0, fixed=true) "Duration at which this stage began";
  discrete Real response(start=0, fixed=true) "Positive where the step should drive it";
  discrete Real area(start=0, fixed=true) "Its integral";
  discrete Real areaBefore(start=0, fixed=true) "That, when this stage began";
  discrete Real mean(start=0, fixed=true) "The mean response in the latest whole stage";
  discrete Real takenBack(start=0, fixed=true) "Share of the step that the PID has undone";
  discrete Real threshold(start=0, fixed=true) "A response that counts as an answer";
algorithm
  when change(tick) then
    began := pre(began);
    duration := pre(duration);
    swing := pre(swing);
    done := false;
    silent := false;
    if active then
      if not wasActive then
        began := time - dt;
        swing := 0;
        answered := false;
        stages := 0;
        opened := 0;
        area := 0;
        areaBefore := 0;
        mean := 0;
      end if;
      duration := time - began;
      response := sign(gains[Index.K])*(e - level - slope*duration);
      area := area + response*dt;
      swing := max(swing, abs(response));
      if duration >= max(sqrt(2)*opened, opened + 4*finest) then
        stages := stages + 1;
        mean := (area - areaBefore)/(duration - opened);
        threshold := resolution + 1e-4*amplitude/abs(gains[Index.K]);
        takenBack := abs(gains[Index.K])/amplitude
          *(mean + (if gains[Index.Ti] > 0 then area/gains[Index.Ti] else 0));
        answered := mean > threshold;
        instant := if stages == 1 then mean > threshold
          elseif stages == 2 then instant and mean < flat*pre(mean) else instant;
        // An inverse response, or a load that leaves its course, ends the step at the same size.
        done := stages > 2 and (abs(pre(mean)) > threshold and abs(takenBack) >= enough
          or pre(mean) > threshold and mean < flat*pre(mean))
          and duration >= max(least, if instant then scale/30 else 0);
        silent := not answered and not done and duration >= max(patience*scale, 50*finest);
        opened := duration;
        areaBefore := area;
      end if;
    end if;
    wasActive := active;
  end when;
  annotation (Documentation(info="<html>
<p>The samples lie ever further apart, so that a few hundred cover any time scale. The step ends when
the response flattens, or when the PID has taken back 30% of it. Its duration then lies where the new
gains need the model to be right, and is the unit of time of the pulses that follow.</p>
</html>"));
end ClosedLoopStep;
