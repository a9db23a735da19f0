within RelayTuner.Functions;
function describeModel "A model's type, formula and parameters, as text"
  input Real process[5] "The model";
  output String text "Several lines";
protected
  import RelayTuner.Types.Index;
  Real gain = process[Index.gain] "Of the numerator";
  Real lead = process[Index.lead] "Coefficient of s in the numerator";
  Real lag = process[Index.lag] "Coefficient of s^2 in the denominator";
  Real pole = process[Index.pole] "Constant term of the denominator";
algorithm
  if lag > 0 then
    text := "Second order model with time delay (SOTD):\n"
      + "  (b_1*s + b_0)/(a_2*s^2 + s + a_0) * exp(-L*s)\n"
      + "b_1: " + String(lead) + "\nb_0: " + String(gain)
      + "\na_2: " + String(lag) + "\na_0: " + String(pole);
  elseif abs(pole) > 0 then
    text := "First order model with time delay (FOTD):\n  K_p/(T*s + 1) * exp(-L*s)\n"
      + "K_p: " + String(gain/pole) + "\nT: " + String(1/pole);
  else
    text := "Integrating model with time delay (ITD):\n  k_v/s * exp(-L*s)\n"
      + "k_v: " + String(gain);
  end if;
  text := text + "\nL: " + String(process[Index.delay]) + "\n";
end describeModel;
