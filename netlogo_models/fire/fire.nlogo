globals [
  front         ; the patches that are burning
  trees         ; how many there were, the left column aside
  trees-burned
]

to setup
  clear-all
  ask patches [
    if random-float 100 < density [ set pcolor green ]
  ]
  set front patches with [ pxcor = min-pxcor ]
  ask front [ set pcolor red ]
  set trees count patches with [ pcolor = green ]
  reset-ticks
end

to go
  if not any? front [ stop ]
  let caught patch-set [ neighbors4 with [ pcolor = green ] ] of front
  ask front [ set pcolor red - 4 ]
  ask caught [ set pcolor red ]
  set trees-burned trees-burned + count caught
  set front caught
  tick
end

to-report burned
  report trees-burned / max list trees 1
end
@#$#@#$#@
GRAPHICS-WINDOW
330
10
840
521
-1
-1
2.0
1
10
1
1
1
0
0
0
1
-125
125
-125
125
1
1
1
ticks
30.0

BUTTON
10
10
160
43
NIL
setup
NIL
1
T
OBSERVER
NIL
NIL
NIL
NIL
1

BUTTON
170
10
320
43
NIL
go
T
1
T
OBSERVER
NIL
NIL
NIL
NIL
0

SLIDER
10
53
320
86
density
density
0
100
60.0
0.5
1
%
HORIZONTAL

MONITOR
10
91
110
136
burned
burned
3
1
11

PLOT
10
141
320
331
Share of trees burned
step
share
0.0
10.0
0.0
1.0
true
false
"" ""
PENS
"burned" 1.0 0 -2674135 true "" "plot burned"

@#$#@#$#@
## What it shows

A fire starts along the left edge of a forest and spreads, each step, to the trees in the four neighbouring cells. Below a DENSITY of about 59% it dies out early; a few points above, it takes nearly the whole forest.

## Origin

Written for AMF after the rules of Uri Wilensky's Fire (1997), in the NetLogo Models Library.
@#$#@#$#@
default
true
0
Polygon -7500403 true true 150 15 60 270 150 225 240 270

circle
false
0
Circle -7500403 true true 30 30 240
@#$#@#$#@
NetLogo 6.2.0
@#$#@#$#@
@#$#@#$#@
@#$#@#$#@
@#$#@#$#@
@#$#@#$#@
default
0.0
-0.2 0 0.0 1.0
0.0 1 1.0 0.0
0.2 0 0.0 1.0
link direction
true
0
Line -7500403 true 150 150 90 180
Line -7500403 true 150 150 210 180
@#$#@#$#@
0
@#$#@#$#@
