# The network of de Boer (1999), as Terciyanlı (2009) uses it: A -> B -> C -> D.
# Class 1 is the dearest and books last. The AC-2 fare is 170: Table B.1's 370 is a misprint.
name: three-leg
description: Three legs in a line, six itineraries and three fare classes (de Boer 1999).
horizon: {days: 150}
legs:
  - {id: AB, capacity: 200}
  - {id: BC, capacity: 200}
  - {id: CD, capacity: 200}
products:
  - {id: AB-3, legs: [AB], fare: 75, class: 3}
  - {id: AB-2, legs: [AB], fare: 125, class: 2}
  - {id: AB-1, legs: [AB], fare: 250, class: 1}
  - {id: AC-3, legs: [AB, BC], fare: 130, class: 3}
  - {id: AC-2, legs: [AB, BC], fare: 170, class: 2}
  - {id: AC-1, legs: [AB, BC], fare: 400, class: 1}
  - {id: AD-3, legs: [AB, BC, CD], fare: 200, class: 3}
  - {id: AD-2, legs: [AB, BC, CD], fare: 320, class: 2}
  - {id: AD-1, legs: [AB, BC, CD], fare: 460, class: 1}
  - {id: BC-3, legs: [BC], fare: 100, class: 3}
  - {id: BC-2, legs: [BC], fare: 150, class: 2}
  - {id: BC-1, legs: [BC], fare: 330, class: 1}
  - {id: BD-3, legs: [BC, CD], fare: 160, class: 3}
  - {id: BD-2, legs: [BC, CD], fare: 200, class: 2}
  - {id: BD-1, legs: [BC, CD], fare: 420, class: 1}
  - {id: CD-3, legs: [CD], fare: 80, class: 3}
  - {id: CD-2, legs: [CD], fare: 110, class: 2}
  - {id: CD-1, legs: [CD], fare: 235, class: 1}
curves:
  discount: {beta: [5, 6]}
  standard: {beta: [2, 5]}
  full: {beta: [2, 13]}
demand:
  - {product: AB-3, gamma: {shape: 80, rate: 1.6}, curve: discount}
  - {product: AB-2, gamma: {shape: 80, rate: 2}, curve: standard}
  - {product: AB-1, gamma: {shape: 3, rate: 0.1}, curve: full}
  - {product: AC-3, gamma: {shape: 80, rate: 2}, curve: discount}
  - {product: AC-2, gamma: {shape: 50, rate: 2}, curve: standard}
  - {product: AC-1, gamma: {shape: 2, rate: 0.1}, curve: full}
  - {product: AD-3, gamma: {shape: 60, rate: 2}, curve: discount}
  - {product: AD-2, gamma: {shape: 72, rate: 3}, curve: standard}
  - {product: AD-1, gamma: {shape: 2, rate: 0.1}, curve: full}
  - {product: BC-3, gamma: {shape: 60, rate: 2}, curve: discount}
  - {product: BC-2, gamma: {shape: 40, rate: 2}, curve: standard}
  - {product: BC-1, gamma: {shape: 2, rate: 0.1}, curve: full}
  - {product: BD-3, gamma: {shape: 60, rate: 2}, curve: discount}
  - {product: BD-2, gamma: {shape: 60, rate: 3}, curve: standard}
  - {product: BD-1, gamma: {shape: 6, rate: 0.3}, curve: full}
  - {product: CD-3, gamma: {shape: 80, rate: 1.6}, curve: discount}
  - {product: CD-2, gamma: {shape: 80, rate: 2}, curve: standard}
  - {product: CD-1, gamma: {shape: 6, rate: 0.2}, curve: full}
policies:
  - dlp:nested
  - fcfs
  - emr:nested
  - dlp:bid-price
  - rlp:bid-price
  - dlp:bid-price,solves=20
  - slp-rm:nested
simulation: {replications: 10000, seed: 1, targets: [70000]}
