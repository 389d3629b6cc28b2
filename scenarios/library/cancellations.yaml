# The numbers are made up. A flexible fare is refunded in full, and a cheap one hardly at all.
extends: no-shows
name: cancellations
description: The same two legs, where up to 40% of bookings cancel and the rest all show up.
products:
  - {id: AB-Y, show_up: 1, cancel: 0.4, refund: 1}
  - {id: AB-M, show_up: 1, cancel: 0.15, refund: 0.2}
  - {id: BC-Y, show_up: 1, cancel: 0.4, refund: 1}
  - {id: BC-M, show_up: 1, cancel: 0.15, refund: 0.2}
  - {id: AC-Y, show_up: 1, cancel: 0.4, refund: 1}
  - {id: AC-M, show_up: 1, cancel: 0.15, refund: 0.2}
policies:
  - dpd,solves=5,ignore=cancellations
  - dpd,solves=5
  - dpd,solves=5,overbook=economic
  - dpd,solves=5,overbook=model
