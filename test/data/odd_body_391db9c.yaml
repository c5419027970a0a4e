# A robot's body as spheres, in m and in each link's frame, from `ptb-cbf body`.
# You may add spheres at the end of a link's list, for a tool or a load.
collision_spheres:
  base:
  - center: [-0.0171, -0.0051, 0.019]
    radius: 0.0485
  - center: [0.0129, -0.0171, -0.023]
    radius: 0.0468
  - center: [0.0009, 0.0189, 0.019]
    radius: 0.0493
  - center: [-0.0111, -0.0111, -0.017]
    radius: 0.0527
  - center: [-0.0171, 0.0129, 0.019]
    radius: 0.0458
  - center: [0.0129, 0.0189, -0.023]
    radius: 0.0443
  - center: [-0.0051, -0.0171, 0.019]
    radius: 0.0482
  - center: [0.0189, 0.0009, -0.017]
    radius: 0.0485
  - center: [-0.0171, 0.0009, -0.017]
    radius: 0.0512
  - center: [-0.0111, 0.0249, -0.023]
    radius: 0.0408
  - center: [0.0249, 0.0069, 0.025]
    radius: 0.0422
  - center: [0.0189, -0.0231, 0.031]
    radius: 0.0363
  a:
  - center: [0.0029, 0.0029, 0.149]
    radius: 0.0431
  - center: [0.0029, 0.0029, 0.101]
    radius: 0.0427
  - center: [0.0029, 0.0029, 0.197]
    radius: 0.0429
  - center: [0.0029, -0.0031, 0.221]
    radius: 0.0428
  - center: [0.0029, 0.0029, 0.077]
    radius: 0.0425
  - center: [-0.0031, -0.0031, 0.071]
    radius: 0.0376
  - center: [-0.0031, 0.0029, 0.227]
    radius: 0.0401
  b:
  - center: [0.167, 0.0022, 0.0022]
    radius: 0.0289
  - center: [0.125, 0.0022, 0.0022]
    radius: 0.0312
  - center: [0.035, 0.0022, 0.0022]
    radius: 0.0299
  - center: [0.089, 0.0022, 0.0022]
    radius: 0.0306
  - center: [0.047, 0.0022, 0.0022]
    radius: 0.0314
  - center: [0.083, 0.0022, 0.0022]
    radius: 0.0307
  - center: [0.155, 0.0022, 0.0022]
    radius: 0.0295
  d:
  - center: [0.0, 0.0, 0.021]
    radius: 0.0329
  - center: [0.0, 0.0, 0.183]
    radius: 0.0329
  - center: [0.0, 0.0, 0.135]
    radius: 0.0332
  - center: [0.0, 0.0, 0.069]
    radius: 0.0328
  - center: [0.0, 0.0, 0.099]
    radius: 0.0286
  bracket:
  - center: [0.0029, 0.0429, 0.0229]
    radius: 0.0365
  c:
  - center: [0.1065, 0.001, 0.0091]
    radius: 0.0335
  - center: [0.0285, 0.001, -0.0089]
    radius: 0.0296
  - center: [0.0585, 0.001, -0.0029]
    radius: 0.0349
  pad:
  - center: [0.01, -0.002, 0.005]
    radius: 0.0187
  - center: [0.034, -0.002, 0.005]
    radius: 0.0213
  - center: [0.01, -0.002, -0.007]
    radius: 0.0193
self_collision_ignore:
  base: [a, b, d, bracket]
  a: [b, d, bracket, pad]
  b: [d, bracket, c, pad]
  d: [pad]
  bracket: [c, pad]
  c: [pad]
travel_spheres:
  pad:
  - center: [0.034, 0.046, -0.001]
    radius: 0.0271
  - center: [0.034, 0.01, -0.001]
    radius: 0.0271
  - center: [0.004, 0.01, -0.001]
    radius: 0.0273
  - center: [0.004, 0.052, -0.001]
    radius: 0.0274
self_collision_gaps:
  d:
    bracket:
    - [0, 0, -0.0077]
    - [1, 0, -0.0151]
    - [2, 0, -0.0107]
    - [3, 0, -0.0124]
    - [4, 0, -0.0097]
link_frames:
  base:
    parent_link_name: world
    fixed_transform: [0.1, 0.0, 0.2, 0.961256284, 0.210078648, -0.126116507, 0.126285173]
  a:
    parent_link_name: base
    fixed_transform: [0.0, 0.0, 0.1, 1.0, 0.0, 0.0, 0.0]
  b:
    parent_link_name: a
    fixed_transform: [0.05, 0.0, 0.3, 0.995004165, 0.0, 0.099833417, 0.0]
  d:
    parent_link_name: a
    fixed_transform: [-0.2, 0.0, 0.2, 1.0, 0.0, 0.0, 0.0]
  bracket:
    parent_link_name: b
    fixed_transform: [0.2, 0.0, 0.0, 0.968912422, 0.247403959, 0.0, 0.0]
  c:
    parent_link_name: bracket
    fixed_transform: [0.1, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]
  tip:
    parent_link_name: c
    fixed_transform: [0.15, 0.0, 0.05, 1.0, 0.0, 0.0, 0.0]
  pad:
    parent_link_name: tip
    fixed_transform: [0.02, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]
