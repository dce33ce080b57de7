# What a heavier car and a shorter horizon cost two controllers: 16 runs, and DP four times.
format_version: 1
missions: [commute, us06]
controllers: [baseline, lb]
vary:
  horizon_s: [100, 450]
  body.mass_kg: [1700, 2100]
dp: true
