# Town and freeway near Chicago, 15.6 km, recorded on two days. NOTICE credits the data.
format_version: 1
drive: chicago_mixed_a.csv
prediction: chicago_mixed_b.csv
