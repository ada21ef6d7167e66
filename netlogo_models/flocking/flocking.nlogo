to setup
  clear-all
  create-turtles population [
    set color yellow
    set size 1.5
    setxy random-xcor random-ycor
  ]
  reset-ticks
end

to go
  ask turtles [ steer other turtles in-radius vision ]
  if wind > 0 [ ask turtles [ right random-float (2 * wind) - wind ] ]
  ask turtles [ forward 1 ]
  tick
end

to steer [ seen ]
  if not any? seen [ stop ]
  let nearest min-one-of seen [ distance myself ]
  ifelse distance nearest < minimum-separation [
    turn (subtract-headings heading [ heading ] of nearest) max-separate-turn
  ] [
    turn (angle-to-mean [ heading ] of seen) max-align-turn
    turn (angle-to-mean [ 180 + towards myself ] of seen) max-cohere-turn
  ]
end

to turn [ angle most ]
  right median (list (- most) angle most)
end

; How far to turn right to face the mean of these directions.
to-report angle-to-mean [ directions ]
  let east sum map sin directions
  let north sum map cos directions
  if east = 0 and north = 0 [ report 0 ]
  report subtract-headings (atan east north) heading
end

; 0 when all birds fly the same way, and near 1 when their headings cancel out.
to-report disorder
  report 1 - sqrt ((mean [ dx ] of turtles) ^ 2 + (mean [ dy ] of turtles) ^ 2)
end

; The mean distance from a bird to its nearest neighbour.
to-report spread
  report mean [ min [ distance myself ] of other turtles ] of turtles
end
@#$#@#$#@
GRAPHICS-WINDOW
330
10
835
516
-1
-1
7.0
1
10
1
1
1
0
1
1
1
-35
35
-35
35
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
max-align-turn
max-align-turn
0
20
5.0
0.25
1
degrees
HORIZONTAL

SLIDER
10
91
320
124
max-cohere-turn
max-cohere-turn
0
20
3.0
0.25
1
degrees
HORIZONTAL

SLIDER
10
129
320
162
max-separate-turn
max-separate-turn
0
20
1.5
0.25
1
degrees
HORIZONTAL

SLIDER
10
167
320
200
population
population
2
1000
200.0
1
1
NIL
HORIZONTAL

SLIDER
10
205
320
238
vision
vision
0
10
5.0
0.5
1
patches
HORIZONTAL

SLIDER
10
243
320
276
minimum-separation
minimum-separation
0
5
1.0
0.25
1
patches
HORIZONTAL

SLIDER
10
281
320
314
wind
wind
0
45
0.0
1
1
degrees
HORIZONTAL

MONITOR
10
319
110
364
disorder
disorder
3
1
11

MONITOR
115
319
215
364
spread
spread
2
1
11

PLOT
10
369
320
521
Disorder of headings
step
disorder
0.0
10.0
0.0
1.0
true
false
"" ""
PENS
"disorder" 1.0 0 -16777216 true "" "plot disorder"

@#$#@#$#@
## What it shows

A bird that is too close to its nearest neighbour turns away from that neighbour's heading. Otherwise it turns toward the mean heading of the birds it sees, and then toward the birds themselves. Three sliders limit those turns, and decide whether flocks form and how tight they are. Wind is the most by which a gust turns a bird in one step.

## Origin

Written for AMF after Craig Reynolds's boids (1987) and the rules of Uri Wilensky's Flocking (1998), in the NetLogo Models Library.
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
