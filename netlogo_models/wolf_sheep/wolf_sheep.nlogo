breed [ sheep a-sheep ]
breed [ wolves wolf ]
turtles-own [ energy ]
patches-own [
  grass?
  countdown  ; steps until a bare patch grows again
]

to setup
  clear-all
  ask patches [
    ifelse random 2 = 0 [ grow ] [
      lay-bare
      set countdown random grass-regrowth-time
    ]
  ]
  set-default-shape sheep "circle"
  create-sheep initial-number-sheep [ arrive white sheep-gain-from-food ]
  create-wolves initial-number-wolves [ arrive black wolf-gain-from-food ]
  reset-ticks
end

to arrive [ coat gain ]
  set color coat
  set energy random (2 * gain)
  setxy random-xcor random-ycor
end

to go
  ask sheep [
    wander
    if grass? [
      lay-bare
      set energy energy + sheep-gain-from-food
    ]
    starve-or-breed sheep-reproduce
  ]
  ask wolves [
    wander
    if any? sheep-here [
      ask one-of sheep-here [ die ]
      set energy energy + wolf-gain-from-food
    ]
    starve-or-breed wolf-reproduce
  ]
  ask patches with [ not grass? ] [
    ifelse countdown <= 0 [ grow ] [ set countdown countdown - 1 ]
  ]
  tick
end

to wander
  right (random 50) - (random 50)
  forward 1
  set energy energy - 1
end

to starve-or-breed [ chance ]
  if energy < 0 [ die ]
  if random-float 100 < chance [
    set energy energy / 2
    hatch 1 [
      set heading random-float 360
      forward 1
    ]
  ]
end

to grow
  set grass? true
  set pcolor green
  set countdown grass-regrowth-time
end

to lay-bare
  set grass? false
  set pcolor brown
end
@#$#@#$#@
GRAPHICS-WINDOW
330
10
848
529
-1
-1
10.0
1
10
1
1
1
0
1
1
1
-25
25
-25
25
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
grass-regrowth-time
grass-regrowth-time
0
100
30.0
1
1
steps
HORIZONTAL

SLIDER
10
91
320
124
sheep-gain-from-food
sheep-gain-from-food
0
50
4.0
0.1
1
NIL
HORIZONTAL

SLIDER
10
129
320
162
wolf-gain-from-food
wolf-gain-from-food
0
100
20.0
0.5
1
NIL
HORIZONTAL

SLIDER
10
167
320
200
sheep-reproduce
sheep-reproduce
0
20
4.0
0.1
1
%
HORIZONTAL

SLIDER
10
205
320
238
wolf-reproduce
wolf-reproduce
0
20
5.0
0.1
1
%
HORIZONTAL

SLIDER
10
243
320
276
initial-number-sheep
initial-number-sheep
0
250
100.0
1
1
NIL
HORIZONTAL

SLIDER
10
281
320
314
initial-number-wolves
initial-number-wolves
0
250
50.0
1
1
NIL
HORIZONTAL

MONITOR
10
319
110
364
sheep
count sheep
0
1
11

MONITOR
115
319
215
364
wolves
count wolves
0
1
11

MONITOR
220
319
320
364
grass
count patches with [ grass? ]
0
1
11

PLOT
10
369
320
559
Populations
step
animals
0.0
10.0
0.0
100.0
true
true
"" ""
PENS
"sheep" 1.0 0 -13345367 true "" "plot count sheep"
"wolves" 1.0 0 -2674135 true "" "plot count wolves"

@#$#@#$#@
## What it shows

Sheep eat grass and wolves eat sheep. Each step costs an animal one unit of energy; it dies when it has less than none, and halves its energy when it breeds. The populations cycle, settle or die out, depending on the sliders.

## Origin

Written for AMF after the rules of Uri Wilensky's Wolf Sheep Predation (1997), in the NetLogo Models Library.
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
