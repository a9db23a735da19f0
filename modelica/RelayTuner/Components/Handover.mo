within RelayTuner.Components;
block Handover "Says which gains are in use: those on trial, or else the last that passed"
  extends Sampled;
  parameter Real starting[4] "The gains before any tuning";
  input Real newGains[4] "Of the latest experiment";
  input Real newProcess[5] "Its model";
  input Boolean onTrial "They are being checked";
  input Boolean accepted "They are accepted at this tick";
  input Boolean withdrawn = false "Return to the starting gains at this tick";
  discrete output Real gains[4](start=starting, each fixed=true) "In use";
  discrete output Real process[5](each start=0, each fixed=true) "Their model, or zeros";
protected
  discrete Real provenGains[4](start=starting, each fixed=true) "The last that passed";
  discrete Real provenProcess[5](each start=0, each fixed=true) "Their model";
equation
  when change(tick) then
    provenGains = if accepted then newGains elseif withdrawn then starting else pre(provenGains);
    provenProcess = if accepted then newProcess else pre(provenProcess);
    gains = if onTrial then newGains else provenGains;
    process = if onTrial then newProcess else provenProcess;
  end when;
  annotation (Documentation(info="<html>
<p>A failed check needs no action of its own: when the trial ends, the old gains are back.</p>
</html>"));
end Handover;
