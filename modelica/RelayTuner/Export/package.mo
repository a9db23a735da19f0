within RelayTuner;
package Export "The block in the form that is exported as an FMU"
end Export;
