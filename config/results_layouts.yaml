# The figures of docs/results.md for `p0` and `p2`, on the drives that ship.
format_version: 1

missions:
  - urban
  - name: Chicago mixed a  # the same as commute
    mission: missions/chicago_mixed_a.csv
    prediction: missions/chicago_mixed_b.csv
  - name: Chicago mixed b
    mission: missions/chicago_mixed_b.csv
    prediction: missions/chicago_mixed_a.csv
  - name: Chicago suburb a
    mission: missions/chicago_suburb_a.csv
    prediction: missions/chicago_suburb_b.csv
  - name: Chicago suburb b
    mission: missions/chicago_suburb_b.csv
    prediction: missions/chicago_suburb_a.csv

controllers: [route]

vary:
  vehicle: [p0, p2]

dp: true
