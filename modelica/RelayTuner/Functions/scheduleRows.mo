within RelayTuner.Functions;
function scheduleRows "A schedule's table with all its columns, checked before anything divides by it"
  input Real table[:, :] "As the user gave it";
  input Real defaults[6] "For the columns that are left out";
  output Real rows[size(table, 1), 6] "{point, k, Ti, Td, wp, Nd}";
algorithm
  assert(size(table, 1) >= 1 and size(table, 2) >= 2 and size(table, 2) <= 6,
    "ScheduledPID: table needs a row for each point, with 2 to 6 columns: point, k, Ti, Td, wp, Nd.");
  for i in 1:size(table, 1) loop
    for j in 1:6 loop
      rows[i, j] := if j <= size(table, 2) then table[i, min(j, size(table, 2))] else defaults[j];
    end for;
    assert(i == 1 or rows[i, 1] > rows[max(i - 1, 1), 1], "ScheduledPID: the points in the table's "
      + "first column must rise, but that of row " + String(i) + " does not. Sort the rows.");
    assert(sign(rows[i, 2])*sign(rows[1, 2]) > 0, "ScheduledPID: k in row " + String(i)
      + " is 0, or has another sign than in row 1. No loop can pass through a gain of 0.");
    assert(rows[i, 3] > 0 and rows[i, 4] >= 0 and rows[i, 5] >= 0 and rows[i, 6] > 0,
      "ScheduledPID: in row " + String(i) + ", Ti and Nd must be above 0, and Td and wp at least 0.");
  end for;
end scheduleRows;
