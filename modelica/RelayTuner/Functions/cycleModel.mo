within RelayTuner.Functions;
function cycleModel "First-order or integrating model from one period of the limit cycle (Berner 2015)"
  input Types.Time tOn "Half period at the larger amplitude";
  input Types.Time tOff "Half period at the smaller amplitude";
  input Real area "Integral over the period of y's deviation, positive where On drives it";
  input Real d1 "The larger amplitude";
  input Real gamma "Relay asymmetry";
  input Real h "Hysteresis";
  input Real alpha "Normalised delay below which the model is integrating";
  input Integer polarity "Sign of the plant's gain";
  output Real process[5] "The model; its gain is 0 if the period fits neither";
protected
  Real d2 = d1/gamma "The smaller amplitude";
  Real tau = normalizedDelay(tOn, tOff, gamma) "Normalised time delay";
  Real push = d1*tOn - d2*tOff "Integral of u's deviation";
  Real Kp "Static gain";
  Types.Time T "Time constant";
  Real kv "Gain of the integrator";
  Types.Time shortest = (tOn + tOff)/25 "Least delay, since a rule divides by it";
algorithm
  Kp := if area*push > 0 then area/push else 0;
  if tau >= alpha and Kp*d1 > h then
    T := tOn/log((h/Kp - d2 + exp(tau/(1 - tau))*(d1 + d2))/(d1 - h/Kp));
    process := {polarity*Kp/T, 0, 0, 1/T, max(shortest, T*tau/(1 - tau))};
  else
    kv := 2*area/(tOn*tOff*(d1 - d2)) + 2*h/(tOn*d1);
    process := if kv > 0 then {polarity*kv, 0, 0, 0, max(shortest, (d1*tOn - 2*h/kv)/(d1 + d2))}
      else zeros(5);
  end if;
end cycleModel;
