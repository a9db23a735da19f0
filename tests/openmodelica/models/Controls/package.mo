package Controls "Small blocks with the interfaces and control laws of the usual libraries' PIDs"
  connector RealInput = input Real;
  connector RealOutput = output Real;
  type Kind = enumeration(P, PI, PD, PID);

  partial block OneToOne
    RealInput u;
    RealOutput y;
  end OneToOne;

  partial block Regulator
    RealInput u_s;
    RealInput u_m;
    RealOutput y;
    parameter Real Ti = 0.5;
    parameter Real Td = 0.1;
    parameter Real Nd = 10;
    parameter Real Ni = 0.9;
    parameter Real yMax = 1;
    parameter Real xi_start = 0;
    parameter Kind controllerType = Kind.PID;
  protected
    parameter Boolean integrates = controllerType == Kind.PI or controllerType == Kind.PID;
    parameter Boolean differentiates = controllerType == Kind.PD or controllerType == Kind.PID;
    Real integral(start = xi_start, fixed = true);
    Real unlimited;
  end Regulator;

  block LimPID "As the Modelica Standard Library's"
    extends Regulator;
    parameter Real k(min = 0) = 1;
    parameter Real yMin = -yMax;
    parameter Real wp = 1;
    parameter Real wd = 0;
    parameter Real xd_start = 0;
  protected
    Real filtered(start = xd_start, fixed = true);
  equation
    der(filtered) = (wd*u_s - u_m - filtered)*Nd/Td;
    der(integral) = if integrates then (u_s - u_m + (y - unlimited)/(k*Ni))/Ti else 0;
    unlimited = k*(wp*u_s - u_m + integral + (if differentiates then Td*der(filtered) else 0));
    y = min(yMax, max(yMin, unlimited));
  end LimPID;

  block ScaledPID "As the Buildings library's PID"
    extends Regulator(controllerType = Kind.PI);
    parameter Real k(min = 1e-12) = 1;
    parameter Real r = 1;
    parameter Real yMin = 0;
    parameter Boolean reverseActing = true;
  protected
    Real error = (if reverseActing then 1 else -1)*(u_s - u_m)/r;
    Real filtered;
  initial equation
    filtered = error;
  equation
    assert(k > 0, "k must be positive");
    der(filtered) = (error - filtered)*Nd/Td;
    der(integral) = if integrates then (k*error + (y - unlimited)/Ni)/Ti else 0;
    unlimited = k*(error + (if differentiates then Td*der(filtered) else 0)) + integral;
    y = min(yMax, max(yMin, unlimited));
  end ScaledPID;

  block PID "As the Modelica Standard Library's"
    extends OneToOne;
    parameter Real k = 1;
    parameter Real Ti = 0.5;
    parameter Real Td = 0.1;
    parameter Real Nd = 10;
    parameter Real xi_start = 0;
    Real integral(start = xi_start, fixed = true);
    Real filtered(start = 0, fixed = true);
  equation
    der(filtered) = (u - filtered)/max(Td/Nd, 1e-9);
    der(integral) = u/Ti;
    y = k*(u + integral + Td*der(filtered));
  end PID;

  block PI "As the Modelica Standard Library's"
    extends OneToOne;
    parameter Real k = 1;
    parameter Real T = 1;
    parameter Real x_start = 0;
    Real x(start = x_start, fixed = true);
  equation
    der(x) = u/T;
    y = k*(u + x);
  end PI;

  block FirstOrder "Has the interface of PI, and is no controller"
    extends OneToOne;
    parameter Real k = 1;
    parameter Real T = 1;
    parameter Real y_start = 0;
  initial equation
    y = y_start;
  equation
    T*der(y) = k*u - y;
  end FirstOrder;

  block Feedback
    RealInput u1;
    RealInput u2;
    RealOutput y;
  equation
    y = u1 - u2;
  end Feedback;

  block Limiter
    extends OneToOne;
    parameter Real uMax = 1;
    parameter Real uMin = -uMax;
  equation
    y = min(uMax, max(uMin, u));
  end Limiter;

  block Step
    parameter Real offset = 0;
    parameter Real height = 1;
    parameter Real startTime = 0;
    RealOutput y;
  equation
    y = offset + (if time >= startTime then height else 0);
  end Step;

  block Lags "offset + gain/(T*s + 1)^order"
    extends OneToOne;
    parameter Integer order = 3;
    parameter Real gain = 1;
    parameter Real T = 1;
    parameter Real offset = 0;
    Real x[order](each start = 0, each fixed = true);
  equation
    T*der(x) = cat(1, {gain*u}, x[1:order - 1]) - x;
    y = offset + x[order];
  end Lags;

  annotation (version = "1.2.0");
end Controls;
