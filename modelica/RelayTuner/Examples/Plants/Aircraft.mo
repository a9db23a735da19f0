within RelayTuner.Examples.Plants;
model Aircraft "A light aircraft with six degrees of freedom, trimmed in level flight"
  RelayTuner.Interfaces.RealInput elevator(unit="deg", min=-25, max=10, start=-2)
    "Elevator command; positive lowers the nose"
    annotation (Placement(transformation(extent={{-140,40},{-100,80}})));
  RelayTuner.Interfaces.RealInput aileron(unit="deg", min=-25, max=25, start=0)
    "Aileron command; positive rolls to the left"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  RelayTuner.Interfaces.RealInput rudder(unit="deg", min=-30, max=30, start=0)
    "Rudder command; positive turns the nose to the left"
    annotation (Placement(transformation(extent={{-140,-80},{-100,-40}})));
  RelayTuner.Interfaces.RealOutput verticalVelocity(unit="m/s") "Rate of climb"
    annotation (Placement(transformation(extent={{100,50},{120,70}})));
  RelayTuner.Interfaces.RealOutput roll(unit="deg") "Bank angle; positive with the right wing down"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  RelayTuner.Interfaces.RealOutput yaw(unit="deg")
    "How far the nose points to the right of the airflow: minus the sideslip"
    annotation (Placement(transformation(extent={{100,-70},{120,-50}})));

  parameter Real cruiseSpeed(unit="m/s", min=30) = 60 "The airspeed at which it is trimmed";
  parameter Real density(unit="kg/m3", min=0.1) = 1.1 "Of the air, at every altitude";
  parameter Real mass(unit="kg", min=100) = 1250 "Total mass"
    annotation (Dialog(group="Airframe"));
  parameter Real Ixx(unit="kg.m2") = 1400 "Moment of inertia in roll"
    annotation (Dialog(group="Airframe"));
  parameter Real Iyy(unit="kg.m2") = 4100 "Moment of inertia in pitch"
    annotation (Dialog(group="Airframe"));
  parameter Real Izz(unit="kg.m2") = 4800 "Moment of inertia in yaw"
    annotation (Dialog(group="Airframe"));
  parameter Real area(unit="m2") = 17 "Wing area" annotation (Dialog(group="Airframe"));
  parameter Real span(unit="m") = 10 "Wing span" annotation (Dialog(group="Airframe"));
  parameter Real chord(unit="m") = 1.7 "Mean chord" annotation (Dialog(group="Airframe"));
  parameter Real servoLag(unit="s", min=1e-3) = 0.1 "Time constant of the control surfaces"
    annotation (Dialog(group="Actuators"));
  parameter Real servoRate(unit="deg/s", min=1) = 100 "Their greatest speed"
    annotation (Dialog(group="Actuators"));
  parameter Real maxThrust(unit="N") = 4000 "Full throttle" annotation (Dialog(group="Actuators"));
  parameter Real speedLag(unit="s", min=0.1) = 1 "How quickly the throttle restores the airspeed"
    annotation (Dialog(group="Actuators"));

  Real airspeed(unit="m/s") "Speed through the air";
  Real alpha(unit="rad") "Angle of attack";
  Real beta(unit="rad") "Sideslip";
  Real thrust(unit="N") "Along the nose";
  Real altitude(unit="m", start=1000, fixed=true) "Height above the sea";
  Real heading(unit="rad", start=0, fixed=true) "From the initial course, to the right";
  Real bank(unit="rad", start=0, fixed=true) "Euler angle about the nose";
  Real pitch(unit="rad") "Euler angle above the horizon";
  Real u(unit="m/s", start=60) "Velocity along the nose";
  Real v(unit="m/s", start=0, fixed=true) "Velocity along the right wing";
  Real w(unit="m/s") "Velocity through the floor";
  Real p(unit="rad/s", start=0, fixed=true) "Roll rate";
  Real q(unit="rad/s", start=0, fixed=true) "Pitch rate";
  Real r(unit="rad/s", start=0, fixed=true) "Yaw rate";
  Real surfaces[3](each unit="deg", start={-2,0,0}, each fixed=true)
    "Where the elevator, the ailerons and the rudder are";
protected
  constant Real g(unit="m/s2") = 9.81 "Gravity";
  constant Real degree = 0.017453292519943295 "In radians";
  constant Real lowest[3] = {-25,-25,-30} "The surfaces' stops, in degrees";
  constant Real highest[3] = {10,25,30} "The surfaces' stops, in degrees";
  parameter Real trimAlpha(fixed=false, start=0.02) "Angle of attack in level flight";
  parameter Real trimThrust(fixed=false, start=1400) "Thrust in level flight";
  parameter Real trimMoment(fixed=false, start=0) "Pitching moment of the stabiliser's setting";
  Real commands[3] = {elevator,aileron,rudder} "In the order of the surfaces";
  Real delta[3] = surfaces*degree "The surfaces' angles in radians";
  Real force = density*airspeed^2/2*area "Dynamic pressure times wing area";
  Real rates[3] = {p*span,q*chord,r*span}/(2*airspeed) "The body's rates, without dimension";
  Real CL "Lift coefficient";
  Real CD "Drag coefficient";
  Real CY "Side force coefficient";
  Real Cl "Rolling moment coefficient";
  Real Cm "Pitching moment coefficient";
  Real Cn "Yawing moment coefficient";
initial equation
  u = cruiseSpeed*cos(trimAlpha);
  w = cruiseSpeed*sin(trimAlpha);
  pitch = trimAlpha;
  der(u) = 0;
  der(w) = 0;
  der(q) = 0;
equation
  for i in 1:3 loop
    der(surfaces[i]) = max(-servoRate, min(servoRate,
      (max(lowest[i], min(highest[i], commands[i])) - surfaces[i])/servoLag));
  end for;
  thrust = max(0, min(maxThrust, trimThrust + mass*(cruiseSpeed - airspeed)/speedLag));

  airspeed = sqrt(u^2 + v^2 + w^2);
  alpha = atan2(w, u);
  beta = asin(v/airspeed);
  CL = 1.5*tanh((0.28 + 4.6*alpha)/1.5) + 0.35*delta[1];
  CD = 0.03 + 0.06*CL^2 + 0.2*beta^2;
  CY = -0.55*beta + 0.15*delta[3];
  Cl = -0.07*beta - 0.4*rates[1] + 0.1*rates[3] - 0.13*delta[2] + 0.01*delta[3];
  Cm = trimMoment - 0.7*alpha - 14*rates[2] - 0.9*delta[1];
  Cn = 0.07*beta - 0.05*rates[1] - 0.125*rates[3] + 0.004*delta[2] - 0.07*delta[3];

  der(u) = r*v - q*w - g*sin(pitch) + (thrust + force*(CL*sin(alpha) - CD*cos(alpha)))/mass;
  der(v) = p*w - r*u + g*sin(bank)*cos(pitch) + force*CY/mass;
  der(w) = q*u - p*v + g*cos(bank)*cos(pitch) - force*(CL*cos(alpha) + CD*sin(alpha))/mass;
  Ixx*der(p) = (Iyy - Izz)*q*r + force*span*Cl;
  Iyy*der(q) = (Izz - Ixx)*r*p + force*chord*Cm;
  Izz*der(r) = (Ixx - Iyy)*p*q + force*span*Cn;

  der(bank) = p + (q*sin(bank) + r*cos(bank))*tan(pitch);
  der(pitch) = q*cos(bank) - r*sin(bank);
  der(heading) = (q*sin(bank) + r*cos(bank))/cos(pitch);
  der(altitude) = verticalVelocity;

  verticalVelocity = u*sin(pitch) - (v*sin(bank) + w*cos(bank))*cos(pitch);
  roll = bank/degree;
  yaw = -beta/degree;
  annotation (
    Icon(graphics={
      Rectangle(extent={{-100,100},{100,-100}}, lineColor={0,0,127}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Polygon(points={{0,76},{8,60},{8,30},{80,18},{80,2},{8,0},{4,-52},{30,-58},{30,-70},
        {-30,-70},{-30,-58},{-4,-52},{-8,0},{-80,2},{-80,18},{-8,30},{-8,60},{0,76}},
        lineColor={0,0,127}, fillColor={170,200,230}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name")}),
    Documentation(info="<html>
<p>A rigid body over a flat earth, with aerodynamic coefficients that are typical of a four-seat
propeller aircraft. Lift levels off at a high angle of attack. Each control surface is a lag with
stops and a rate limit, and a proportional autothrottle holds the airspeed.</p>
<p>It starts in straight and level flight with the inputs at their start values. The angle of
attack, the thrust and the stabiliser are trimmed for whatever speed, mass and density you give.</p>
<p>Pair <code>elevator</code> with <code>verticalVelocity</code>, <code>aileron</code> with
<code>roll</code> and <code>rudder</code> with <code>yaw</code>. All three gains are negative. The
yaw is measured against the airflow and not against the compass, so holding it at zero gives a
coordinated turn at any bank angle.</p>
</html>"));
end Aircraft;
