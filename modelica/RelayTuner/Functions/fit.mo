within RelayTuner.Functions;
impure function fit "Output-error fit of first or second order (Lundh et al. 2021)"
  input Types.Recording recording "The recording";
  input Types.Time halfPeriod "Of the experiment; scales the search";
  input Real drift "The output's slope before the experiment";
  input Integer trend "Degree of the polynomial that stands for a drifting load, up to 3";
  output Real process[5] "The model; its gain is 0 if there are no data";
  output Real strokeTime "A rate-limited actuator's time for one unit of the input, or 0";
  output Real spread "Standard deviation of the output about its trend";
  output Real residual "Root mean square of the model's error";
external "C" relayTunerFit(recording, halfPeriod, drift, trend, process, strokeTime, spread,
    residual)
  annotation (Include="#include \"relayTunerFit.c\"");
end fit;
