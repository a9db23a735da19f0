within RelayTuner.Examples.Plants;
model Superheater "Steam that is cooled by a water spray: stiff, nonlinear and of negative gain"
  extends Plant;
  parameter Real steamFlow(unit="kg/s") = 100 "Flow of steam";
  parameter Real sprayFlow(unit="kg/s") = 1.4 "Flow of water with the valve open";
  parameter Real inlet(unit="degC") = 608 "Temperature of the steam before the spray";
  parameter Real inletStep(unit="K") = 0 "Rise of that temperature at loadTime";
  parameter Types.Time loadTime = 0 "Time of the load step";
  parameter Real cooling(unit="K") = 1200 "Heat that the water takes up, over steam's heat capacity";
  parameter Real mixerMass(unit="kg") = 0.015 "Steam in the mixing zone";
  parameter Types.Time valveLag = 0.09 "Time constant of the valve";
  parameter Types.Time pipeLag = 0.15 "Time constant of the pipe to the thermowell";
  parameter Types.Time sensorLag = 1 "Time constant of the thermowell";
  Interfaces.RealInput valve(min=0, max=1, start=0.6) "Opening asked of the spray valve"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput temperature(unit="degC") "Measured temperature"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Real opening(start=0.6, fixed=true) "Of the valve";
  Real spray(unit="kg/s") = sprayFlow*max(opening, 0)^1.5 "Flow of water";
  Real mixed(unit="degC", start=inlet, fixed=true) "Temperature after the spray";
  Real arriving(unit="degC", start=603, fixed=true) "Temperature at the end of the pipe";
  Real measured(unit="degC", start=603, fixed=true) "Temperature of the thermowell";
equation
  valveLag*der(opening) = valve - opening;
  mixerMass*der(mixed) = steamFlow*(inlet + (if time < loadTime then 0 else inletStep) - mixed)
    - spray*cooling;
  pipeLag*der(arriving) = mixed - arriving;
  sensorLag*der(measured) = arriving - measured;
  temperature = measured;
end Superheater;
