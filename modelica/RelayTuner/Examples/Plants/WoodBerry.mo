within RelayTuner.Examples.Plants;
model WoodBerry "The methanol and water column of Wood and Berry (1973), with minutes as seconds"
  extends Plant;
  Interfaces.RealInput u[2](each min=-1, each max=1) "Reflux and steam, from the working point"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput y[2] "Methanol at the top and at the bottom, from the working point"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
protected
  constant Real gain[2,2] = {{12.8,-18.9},{6.6,-19.4}} "A row for each output";
  constant Real T[2,2] = {{16.7,21},{10.9,14.4}} "Time constants";
  constant Real L[2,2] = {{1,3},{7,3}} "Delays";
  Real x[2,2](each start=0, each fixed=true) "Each input's lag on its way to each output";
equation
  for i in 1:2 loop
    for j in 1:2 loop
      T[i,j]*der(x[i,j]) = gain[i,j]*u[j] - x[i,j];
    end for;
    y[i] = delay(x[i,1], L[i,1]) + delay(x[i,2], L[i,2]);
  end for;
end WoodBerry;
