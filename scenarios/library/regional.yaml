# An invented airline. The airports are real, and every number is made up: Aberdeen (ABZ) and Belfast
# City (BHD) feed Manchester (MAN), which serves Southampton (SOU) and Newquay (NQY).
name: regional
description: A small hub airline whose customers choose, cancel and fail to show. Its numbers are made up.
horizon: {days: 120}
legs:
  - {id: ABZ-MAN-0700, capacity: 70}
  - {id: ABZ-MAN-1130, capacity: 70}
  - {id: BHD-MAN-0730, capacity: 78}
  - {id: MAN-SOU-0915, capacity: 78}
  - {id: MAN-SOU-1400, capacity: 70}
  - {id: MAN-NQY-1415, capacity: 48}
products:  # flex is refunded in full, standard by half, and saver not at all
  - {id: ABZ-MAN-am-flex, legs: [ABZ-MAN-0700], fare: 209, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 459}
  - {id: ABZ-MAN-am-standard, legs: [ABZ-MAN-0700], fare: 129, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 379}
  - {id: ABZ-MAN-am-saver, legs: [ABZ-MAN-0700], fare: 79, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 329}
  - {id: ABZ-MAN-pm-flex, legs: [ABZ-MAN-1130], fare: 209, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 459}
  - {id: ABZ-MAN-pm-standard, legs: [ABZ-MAN-1130], fare: 129, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 379}
  - {id: ABZ-MAN-pm-saver, legs: [ABZ-MAN-1130], fare: 79, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 329}
  - {id: BHD-MAN-flex, legs: [BHD-MAN-0730], fare: 149, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 399}
  - {id: BHD-MAN-standard, legs: [BHD-MAN-0730], fare: 89, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 339}
  - {id: BHD-MAN-saver, legs: [BHD-MAN-0730], fare: 59, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 309}
  - {id: MAN-SOU-am-flex, legs: [MAN-SOU-0915], fare: 179, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 429}
  - {id: MAN-SOU-am-standard, legs: [MAN-SOU-0915], fare: 109, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 359}
  - {id: MAN-SOU-am-saver, legs: [MAN-SOU-0915], fare: 69, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 319}
  - {id: MAN-SOU-pm-flex, legs: [MAN-SOU-1400], fare: 179, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 429}
  - {id: MAN-SOU-pm-standard, legs: [MAN-SOU-1400], fare: 109, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 359}
  - {id: MAN-SOU-pm-saver, legs: [MAN-SOU-1400], fare: 69, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 319}
  - {id: MAN-NQY-flex, legs: [MAN-NQY-1415], fare: 199, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 449}
  - {id: MAN-NQY-standard, legs: [MAN-NQY-1415], fare: 119, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 369}
  - {id: MAN-NQY-saver, legs: [MAN-NQY-1415], fare: 75, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 325}
  - {id: ABZ-SOU-am-flex, legs: [ABZ-MAN-0700, MAN-SOU-0915], fare: 309, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 559}
  - {id: ABZ-SOU-am-standard, legs: [ABZ-MAN-0700, MAN-SOU-0915], fare: 189, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 439}
  - {id: ABZ-SOU-am-saver, legs: [ABZ-MAN-0700, MAN-SOU-0915], fare: 119, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 369}
  - {id: ABZ-SOU-pm-flex, legs: [ABZ-MAN-1130, MAN-SOU-1400], fare: 309, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 559}
  - {id: ABZ-SOU-pm-standard, legs: [ABZ-MAN-1130, MAN-SOU-1400], fare: 189, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 439}
  - {id: ABZ-SOU-pm-saver, legs: [ABZ-MAN-1130, MAN-SOU-1400], fare: 119, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 369}
  - {id: ABZ-NQY-flex, legs: [ABZ-MAN-1130, MAN-NQY-1415], fare: 339, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 589}
  - {id: ABZ-NQY-standard, legs: [ABZ-MAN-1130, MAN-NQY-1415], fare: 209, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 459}
  - {id: ABZ-NQY-saver, legs: [ABZ-MAN-1130, MAN-NQY-1415], fare: 129, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 379}
  - {id: BHD-SOU-flex, legs: [BHD-MAN-0730, MAN-SOU-0915], fare: 269, class: flex, cancel: 0.15, refund: 1, show_up: 0.9, denied_cost: 519}
  - {id: BHD-SOU-standard, legs: [BHD-MAN-0730, MAN-SOU-0915], fare: 169, class: standard, cancel: 0.08, refund: 0.5, show_up: 0.94, denied_cost: 419}
  - {id: BHD-SOU-saver, legs: [BHD-MAN-0730, MAN-SOU-0915], fare: 105, class: saver, cancel: 0.03, refund: 0, show_up: 0.96, denied_cost: 355}
curves:
  late: {booked_by: {120: 0, 45: 0.1, 21: 0.3, 7: 0.65, 0: 1}}
  early: {booked_by: {120: 0, 60: 0.4, 21: 0.8, 7: 0.95, 0: 1}}
demand:
  - segment: ABZ-MAN business
    mean: 42
    sd: 12.3
    curve: late
    price_coefficient: -0.0076
    utilities: {ABZ-MAN-am-flex: 3.6, ABZ-MAN-am-standard: 2.4, ABZ-MAN-am-saver: 0.6, ABZ-MAN-pm-flex: 2.8, ABZ-MAN-pm-standard: 1.6, ABZ-MAN-pm-saver: -0.2}
  - segment: ABZ-MAN leisure
    mean: 105
    sd: 21.5
    curve: early
    price_coefficient: -0.0241
    utilities: {ABZ-MAN-am-standard: 2.9, ABZ-MAN-am-saver: 2.9, ABZ-MAN-pm-standard: 3.2, ABZ-MAN-pm-saver: 3.2}
  - segment: BHD-MAN business
    mean: 22
    sd: 7.2
    curve: late
    price_coefficient: -0.0102
    utilities: {BHD-MAN-flex: 3.6, BHD-MAN-standard: 2.4, BHD-MAN-saver: 0.6}
  - segment: BHD-MAN leisure
    mean: 70
    sd: 15.1
    curve: early
    price_coefficient: -0.0322
    utilities: {BHD-MAN-standard: 3.2, BHD-MAN-saver: 3.2}
  - segment: MAN-SOU business
    mean: 38
    sd: 11.3
    curve: late
    price_coefficient: -0.0087
    utilities: {MAN-SOU-am-flex: 3.6, MAN-SOU-am-standard: 2.4, MAN-SOU-am-saver: 0.6, MAN-SOU-pm-flex: 2.8, MAN-SOU-pm-standard: 1.6, MAN-SOU-pm-saver: -0.2}
  - segment: MAN-SOU leisure
    mean: 95
    sd: 19.7
    curve: early
    price_coefficient: -0.0275
    utilities: {MAN-SOU-am-standard: 2.9, MAN-SOU-am-saver: 2.9, MAN-SOU-pm-standard: 3.2, MAN-SOU-pm-saver: 3.2}
  - segment: MAN-NQY business
    mean: 6
    sd: 2.9
    curve: late
    price_coefficient: -0.0080
    utilities: {MAN-NQY-flex: 3.6, MAN-NQY-standard: 2.4, MAN-NQY-saver: 0.6}
  - segment: MAN-NQY leisure
    mean: 58
    sd: 12.9
    curve: early
    price_coefficient: -0.0253
    utilities: {MAN-NQY-standard: 3.2, MAN-NQY-saver: 3.2}
  - segment: ABZ-SOU business
    mean: 16
    sd: 5.7
    curve: late
    price_coefficient: -0.0050
    utilities: {ABZ-SOU-am-flex: 3.6, ABZ-SOU-am-standard: 2.4, ABZ-SOU-am-saver: 0.6, ABZ-SOU-pm-flex: 2.8, ABZ-SOU-pm-standard: 1.6, ABZ-SOU-pm-saver: -0.2}
  - segment: ABZ-SOU leisure
    mean: 36
    sd: 8.8
    curve: early
    price_coefficient: -0.0160
    utilities: {ABZ-SOU-am-standard: 2.9, ABZ-SOU-am-saver: 2.9, ABZ-SOU-pm-standard: 3.2, ABZ-SOU-pm-saver: 3.2}
  - segment: ABZ-NQY business
    mean: 3
    sd: 1.9
    curve: late
    price_coefficient: -0.0047
    utilities: {ABZ-NQY-flex: 3.6, ABZ-NQY-standard: 2.4, ABZ-NQY-saver: 0.6}
  - segment: ABZ-NQY leisure
    mean: 16
    sd: 4.9
    curve: early
    price_coefficient: -0.0147
    utilities: {ABZ-NQY-standard: 3.2, ABZ-NQY-saver: 3.2}
  - segment: BHD-SOU business
    mean: 8
    sd: 3.5
    curve: late
    price_coefficient: -0.0057
    utilities: {BHD-SOU-flex: 3.6, BHD-SOU-standard: 2.4, BHD-SOU-saver: 0.6}
  - segment: BHD-SOU leisure
    mean: 22
    sd: 6.1
    curve: early
    price_coefficient: -0.0181
    utilities: {BHD-SOU-standard: 3.2, BHD-SOU-saver: 3.2}
policies:
  - emsr-b,solves=5,overbook=economic
  - dpd,solves=5,overbook=model,ignore=choice
  - emsr-b,solves=5,overbook=economic,buy_down=true
  - cdlp,solves=5,overbook=economic
  - dpd,solves=5,overbook=model
simulation: {replications: 500, seed: 1}
