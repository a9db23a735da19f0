within RelayTuner.Functions;
function amigo "The AMIGO rule of Astrom and Hagglund (2006)"
  input Real process[5] "A first-order or integrating model with delay";
  input Boolean derivative "PID rather than PI";
  output Real gains[4] "K, Ti, Td and b";
protected
  import RelayTuner.Types.Index;
  Types.Time L = process[Index.delay] "Delay";
  Real Kp "Static gain";
  Types.Time T "Time constant";
algorithm
  if process[Index.pole] > 0 then
    T := 1/process[Index.pole];
    Kp := process[Index.gain]*T;
    gains := if derivative
      then {(0.2*L + 0.45*T)/(Kp*L), (0.4*L + 0.8*T)*L/(L + 0.1*T), 0.5*L*T/(0.3*L + T), 0}
      else {(0.15 + (0.35 - L*T/(L + T)^2)*T/L)/Kp, 0.35*L + 13*L*T^2/(T^2 + 12*L*T + 7*L^2), 0, 0};
    gains[Index.b] := if L > T then 1 else 0;
  else
    gains := if derivative then {0.45/(process[Index.gain]*L), 8*L, 0.5*L, 0}
      else {0.35/(process[Index.gain]*L), 13.4*L, 0, 0};
  end if;
end amigo;
