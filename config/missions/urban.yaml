# A hilly city in dense traffic, predicted by the same route in light traffic.
# Made with SUMO by `hev-ems make-urban --out DIR --seed 0`.
format_version: 1
drive: urban_drive.csv
prediction: urban_prediction.csv
