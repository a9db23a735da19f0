model ScheduledRig "Four ScheduledPIDs on given signals, around 293 K"
  import RelayTuner.Types.{Init, SimpleController};
  parameter Real sway = 0 "Of the measurement";
  parameter Real error = 0 "A constant one";
  parameter Real step = 0 "Of the setpoint, at time 3";
  parameter Real first = 1, last = 1 "The point jumps at time 5";
  parameter Real drift = 0 "Of the point";
  parameter Real limit = 1e3;
  parameter Real table[3, 6] = [1, 2, 4, 0.5, 0.4, 10; 2, 0.5, 2, 0, 1, 10; 4, 0.25, 3, 1, 0.7, 5];
  Real r = 293 + error + (if time >= 3 then step else 0);
  Real m = 293 + sway*sin(time);
  Real point = (if time >= 5 then last else first) + drift*time;
  RelayTuner.ScheduledPID pid(table=table, yMax=limit, wd=0.5, withFeedForward=true, kFF=2,
    initType=Init.InitialOutput, y_start=0.25, u_s=r, u_m=m, point=point);
  RelayTuner.Interfaces.RealOutput feedForward = 0.1*sway*time;
  RelayTuner.ScheduledPID own(table=[0, -2; 1, -0.2], controllerType=SimpleController.PI, Ti=1,
    yMax=1, yMin=0, u_s=-0.5, u_m=x, point=own.y) "Scheduled by its own output, in closed loop";
  Real x(start=0, fixed=true);
  RelayTuner.ScheduledPID p(table=table[:, 1:2], controllerType=SimpleController.P, yMax=limit,
    u_s=r, u_m=m, point=point);
  RelayTuner.ScheduledPID lone(table=[7, 3, 2], yMax=limit, xi_start=0.5, u_s=r, u_m=m, point=point);
equation
  connect(feedForward, pid.u_ff);
  der(x) = -own.y^2 - x;
  annotation (experiment(StopTime=10, Interval=0.01, Tolerance=1e-9));
end ScheduledRig;
