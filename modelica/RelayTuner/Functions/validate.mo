within RelayTuner.Functions;
impure function validate "A model's error on a recording that it was not fitted to"
  input Types.Recording recording "The recording";
  input Real process[5] "The model";
  input Real strokeTime "A rate-limited actuator's time for one unit of the input, or 0";
  input Integer trend "Degree of the polynomial that stands for a drifting load, up to 3";
  output Real spread "Standard deviation of the output about its trend";
  output Real residual "Root mean square of the model's error";
external "C" relayTunerValidate(recording, process, strokeTime, trend, spread, residual)
  annotation (Include="#include \"relayTunerValidate.c\"");
end validate;
