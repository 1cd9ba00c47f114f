# A study of a table alone, with no model and no inputs. The table is the synthetic one of
# mooring.yaml, with one row for each storm.
name: storms
description: How bad is one storm in a thousand, and how often are wind and waves both severe?
seed: 1

analyses:
  wind: {kind: extremes, data: mooring/storms.csv, column: wind, method: gev, level: 0.999}
  wave: {kind: extremes, data: mooring/storms.csv, column: wave, level: 0.999}
  both: {kind: extremes, data: mooring/storms.csv, event: wind > 36 and wave > 8}
