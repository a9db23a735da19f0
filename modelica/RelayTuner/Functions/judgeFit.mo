within RelayTuner.Functions;
function judgeFit "Whether a fit is good enough to design on"
  input Real misfit "Its error beyond the noise, over the output's spread";
  input Real error "Its whole error, over that spread";
  input Boolean rightSign "Its gain has the sign that the loop is known to have";
  output Types.Failure failure "None if it is";
protected
  constant Real mostMisfit = 0.07 "Twice what second order leaves of the batch's hardest plants";
  constant Real mostError = 0.35 "A signal-to-noise ratio of about 3";
algorithm
  failure := if misfit > mostMisfit or not rightSign then Types.Failure.PoorFit
    elseif error > mostError then Types.Failure.LostInNoise else Types.Failure.None;
end judgeFit;
