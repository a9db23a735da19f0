within RelayTuner.Functions;
function describeGains "A controller's parameters, as text"
  input Real gains[4] "The controller";
  input Real Nd "Td over the time constant of the derivative's filter";
  output String text "Several lines";
protected
  import RelayTuner.Types.Index;
algorithm
  text := "PID parameters:\nK: " + String(gains[Index.K])
    + "\nTi: " + (if gains[Index.Ti] > 0 then String(gains[Index.Ti]) else "inf")
    + "\nTd: " + String(gains[Index.Td]) + "\nTf: " + String(gains[Index.Td]/Nd)
    + "\nb: " + String(gains[Index.b]) + "\n";
end describeGains;
