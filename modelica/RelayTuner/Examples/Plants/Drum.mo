within RelayTuner.Examples.Plants;
model Drum "The water level in a horizontal boiler drum: integrating and nonlinear"
  extends Plant;
  parameter Real radius(unit="m") = 0.5 "Of the drum";
  parameter Real length(unit="m") = 2 "Of the drum";
  parameter Real density(unit="kg/m3") = 750 "Of the water";
  parameter Real feedFlow(unit="kg/s") = 70 "Flow of feed water with the valve open";
  parameter Real steamFlow(unit="kg/s") = 25 "Flow of steam";
  parameter Real steamStep(unit="kg/s") = 0 "Rise of that flow at loadTime";
  parameter Types.Time loadTime = 0 "Time of the load step";
  parameter Types.Time valveLag = 0.1 "Time constant of the valve";
  parameter Types.Time pipeLag = 0.06 "Time constant of the water in the feed pipe";
  Interfaces.RealInput valve(min=0, max=1, start=0.5) "Opening asked of the feed valve"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput level(unit="m") "Height of the water"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Real opening(start=0.5, fixed=true) "Of the valve";
  Real feed(unit="kg/s", start=steamFlow, fixed=true) "Flow of feed water";
  Real height(unit="m", start=radius, fixed=true) "Of the water";
  Real surface(unit="m2") = 2*length*sqrt(max(height*(2*radius - height), 1e-6)) "Of the water";
equation
  assert(height > 0 and height < 2*radius, "The drum has run dry or overflowed.");
  valveLag*der(opening) = valve - opening;
  pipeLag*der(feed) = feedFlow*max(opening, 0)^1.4 - feed;
  density*surface*der(height) = feed - steamFlow - (if time < loadTime then 0 else steamStep);
  level = height;
end Drum;
