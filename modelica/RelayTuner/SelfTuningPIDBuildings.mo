within RelayTuner;
block SelfTuningPIDBuildings "The Buildings library's LimPID, which improves its own gains"
  extends SelfTuningPID(
    controllerType=Types.SimpleController.PI, k(min=0), yMax=1, yMin=0, strict=true,
    final polarity=if reverseActing then 1 else -1, final resetSignal=triggerSignal,
    final resetValue=resetInput);
  parameter Boolean reverseActing = true
    "The output rises when the measurement is below the setpoint, as in heating";
  parameter Types.Reset reset = Types.Reset.Disabled "What the input trigger resets the output to"
    annotation (Evaluate=true, Dialog(group="Integrator reset"));
  parameter Real y_reset = xi_start "The output after a reset"
    annotation (Dialog(group="Integrator reset", enable=reset == RelayTuner.Types.Reset.Parameter));
  Interfaces.BooleanInput trigger if reset <> Types.Reset.Disabled "A rising edge resets the output"
    annotation (Placement(transformation(origin={-80,-120}, extent={{-20,-20},{20,20}}, rotation=90)));
  Interfaces.RealInput y_reset_in if reset == Types.Reset.Input "The output after a reset"
    annotation (Placement(transformation(extent={{-140,-100},{-100,-60}})));
protected
  Interfaces.BooleanInput triggerSignal "trigger, or false";
  Interfaces.RealInput resetInput "y_reset_in, or y_reset";
equation
  connect(trigger, triggerSignal);
  connect(y_reset_in, resetInput);
  if reset == Types.Reset.Disabled then
    triggerSignal = false;
  end if;
  if reset <> Types.Reset.Input then
    resetInput = y_reset;
  end if;
  annotation (defaultComponentName="conPID", Documentation(info="<html>
<p><a href=\"modelica://RelayTuner.SelfTuningPID\">SelfTuningPID</a> in the place of
<code>Buildings.Controls.Continuous.LimPID</code>: a PI from 0 to 1 by default, with a positive
<code>k</code>, <code>reverseActing</code> and the reset. It does not need that library.</p>
</html>"));
end SelfTuningPIDBuildings;
