within RelayTuner.Examples.Plants;
model Fan "A fan whose speed can change only so fast, and its flow"
  extends Plant;
  parameter Types.Time strokeTime = 30 "From rest to full speed";
  parameter Types.Time T = 0.2 "Time constant of the flow";
  Interfaces.RealInput u "Speed asked for, from 0 to 1"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput flowRate(start=0, fixed=true) "Over that at full speed"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Real speed(start=0, fixed=true) "Over full speed";
equation
  strokeTime*der(speed) = noEvent(max(-1, min(1, 1000*(u - speed))));
  T*der(flowRate) = speed - flowRate;
end Fan;
