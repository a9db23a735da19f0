within RelayTuner.Functions;
function cautiousModel "The model to design on: the fit, with dead time for what it cannot show"
  input Real process[5] "The fit";
  input Real misfit "Its error beyond the noise, over the output's spread";
  input Real error "Its whole error, over that spread";
  input Types.Time halfPeriod "Of the experiment";
  input Types.Time samplePeriod "Of the controller, or 0";
  output Real cautious[5] "The model";
algorithm
  // An experiment says little about frequencies far above its own, the less so the worse the fit.
  // Noise counts less than a wrong structure does, since the fit averages it over many bins.
  cautious := addDelay(process, samplePeriod/2 + (0.3*misfit + 0.2*error)*halfPeriod, halfPeriod/50);
end cautiousModel;
