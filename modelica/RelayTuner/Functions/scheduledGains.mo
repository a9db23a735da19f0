within RelayTuner.Functions;
function scheduledGains "The gains of a schedule at one point, with the end rows held outside it"
  input Real rows[:, 6] "{point, k, Ti, Td, wp, Nd}, by rising point";
  input Types.Time shortestFilter "The least Tf";
  input Real point "The scheduling signal";
  output Real gains[5] "{k, k*wp, Ti, Td, Tf}";
protected
  Integer below = 1 "The last row whose point is not above this one, or the first";
  Integer above "The next one, or the same";
  Real share "Of the way from the one to the other";
  Real row[6] "Linear between them";
  Real k "With 1/k linear, which is exact if the plant's gain is linear in the point";
algorithm
  while below < size(rows, 1) and rows[min(below + 1, size(rows, 1)), 1] <= point loop
    below := below + 1;
  end while;
  above := min(below + 1, size(rows, 1));
  share := if above > below and point > rows[below, 1]
    then (point - rows[below, 1])/(rows[above, 1] - rows[below, 1]) else 0;
  for j in 1:6 loop
    row[j] := rows[below, j] + share*(rows[above, j] - rows[below, j]);
  end for;
  k := 1/((1 - share)/rows[below, 2] + share/rows[above, 2]);
  gains := {k, k*row[5], row[3], row[4], max(row[4]/row[6], shortestFilter)};
end scheduledGains;
