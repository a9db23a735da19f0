within RelayTuner.Functions;
function scheduledGains "The gains of a schedule at one point, with the end rows held outside it"
  import Column = RelayTuner.Types.ScheduleColumn;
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
  while below < size(rows, 1) and rows[min(below + 1, size(rows, 1)), Column.point] <= point loop
    below := below + 1;
  end while;
  above := min(below + 1, size(rows, 1));
  share := if above > below and point > rows[below, Column.point]
    then (point - rows[below, Column.point])/(rows[above, Column.point] - rows[below, Column.point]) else 0;
  for j in 1:6 loop
    row[j] := rows[below, j] + share*(rows[above, j] - rows[below, j]);
  end for;
  k := 1/((1 - share)/rows[below, Column.k] + share/rows[above, Column.k]);
  gains := {k, k*row[Column.wp], row[Column.Ti], row[Column.Td], max(row[Column.Td]/row[Column.Nd], shortestFilter)};
end scheduledGains;
