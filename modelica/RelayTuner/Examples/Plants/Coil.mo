within RelayTuner.Examples.Plants;
model Coil "A heating coil behind an equal-percentage valve, whose gain grows with the opening"
  extends Plant;
  parameter Real rangeability = 50 "The valve's greatest flow over its least";
  parameter Real waterFlow(unit="W/K") = 600 "Capacity flow through the open valve";
  parameter Real conductance(unit="W/K") = 1500 "From the water to the air";
  parameter Real capacity(unit="J/K") = 90000 "Of the water and the metal";
  parameter Real effectiveness = 0.9 "The air's warming over the most that the water could give it";
  parameter Real TSupply(unit="K") = 353.15 "Of the water";
  parameter Real TInlet(unit="K") = 283.15 "Of the air";
  parameter Types.Time strokeLag = 12 "Time constant of the valve's motor";
  parameter Types.Time sensorLag = 15 "Time constant of the sensor";
  parameter Real opening_start = 0.3 "The coil starts at rest with this opening";
  Interfaces.RealInput u(min=0, max=1, start=0.3) "Opening asked for"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput T(unit="K") "The air's temperature, as measured"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Real opening(start=opening_start, fixed=true) "Of the valve";
  Real TWater(unit="K") "In the coil";
  Real warming(unit="K") "Of the air, as measured";
initial equation
  der(TWater) = 0;
  der(warming) = 0;
equation
  strokeLag*der(opening) = u - opening;
  capacity*der(TWater) =
    waterFlow*rangeability^(opening - 1)*(TSupply - TWater) - conductance*(TWater - TInlet);
  sensorLag*der(warming) = effectiveness*(TWater - TInlet) - warming;
  T = TInlet + warming;
end Coil;
