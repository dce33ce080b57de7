# What a short horizon costs two controllers in a lighter car: eight runs, and DP twice.
format_version: 1
missions: [commute, us06]
controllers: [baseline, lb]
fixed:
  body.mass_kg: 1700
vary:
  horizon_s: [100, 450]
dp: true
