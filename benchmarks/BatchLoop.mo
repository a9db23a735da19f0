model BatchLoop "AutoTuner on a rational plant of order 8 or less, with a delay and a stretched time"
  parameter Integer order = 1;
  parameter Real a[8] = zeros(8) "The monic denominator's coefficients, from the constant term up";
  parameter Real b[8] = zeros(8) "The numerator's";
  parameter Real L = 1 "Delay, before the stretch; omc drops a delay whose default is 0";
  parameter Real stretch = 1;
  parameter Real noise = 0 "Standard deviation of Gaussian noise";
  parameter Real noisePeriod = 1e12;
  parameter Real load = 0 "Added to the input";
  parameter Real loadRate = 0 "Its slope";
  parameter Boolean stopWhenDone = true;
  RelayTuner.AutoTuner tuner(y_s=0, y=y + noise*gaussian, instanceName="tuner");
  Real x[8](each start=0, each fixed=true);
  Real y = if L > 0 then delay(b*x, (if L > 0 then L else 1)*stretch, 1e12) else b*x;
  discrete Real first(start=12345, fixed=true) "Park and Miller's generator";
  discrete Real second(start=54321, fixed=true);
  discrete Real gaussian(start=0, fixed=true);
protected
  constant Real modulus = 2147483647;
equation
  for i in 1:8 loop
    stretch*der(x[i]) = if i == order then tuner.u + load + loadRate*time - a*x
      elseif i < order then x[min(i + 1, 8)] else 0;
  end for;
  when sample(0, noisePeriod) then
    first = 16807*pre(second) - modulus*floor(16807*pre(second)/modulus);
    second = 16807*first - modulus*floor(16807*first/modulus);
    gaussian = sqrt(-2*log(first/modulus))*cos(6.283185307179586*second/modulus);
  end when;
  when stopWhenDone and (tuner.tuned or tuner.failed) then
    terminate("The tuning has ended.");
  end when;
  annotation (experiment(StopTime=1));
end BatchLoop;
