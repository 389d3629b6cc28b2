# A night's rooms are one leg, and each market segment is a product.
name: hotel
legs:
  - {id: rooms, capacity: 16}
products:
  - {id: Direct, legs: [rooms], fare: 165, refund: 1, denied_cost: 450}
  - {id: Online TA, legs: [rooms], fare: 120, refund: 1, denied_cost: 400}
  - {id: Groups, legs: [rooms], fare: 75, denied_cost: 350}
