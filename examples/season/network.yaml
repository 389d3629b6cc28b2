name: summer season
legs: legs.csv
products: fares.csv
