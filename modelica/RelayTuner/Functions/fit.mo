within RelayTuner.Functions;
impure function fit "Output-error fit of first or second order (Lundh et al. 2021)"
  input Types.Recording recording "The recording";
  input Types.Time halfPeriod "Of the relay; scales the search";
  input Real drift "The output's slope before the experiment";
  output Real process[5] "The model";
  output Real spread "Standard deviation of the output";
  output Real residual "Root mean square of the model's error";
external "C" relayTunerFit(recording, halfPeriod, drift, process, spread, residual)
  annotation (Include="#include \"fit.c\"");
end fit;
