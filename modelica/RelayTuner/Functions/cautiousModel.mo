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
  // Noise counts less, since the fit averages it; up to 3% it moves Ms by a hundredth or two.
  cautious := addDelay(process, samplePeriod/2 + max(0.5*misfit, 0.25*(error - 0.03))*halfPeriod,
    halfPeriod/50);
end cautiousModel;
