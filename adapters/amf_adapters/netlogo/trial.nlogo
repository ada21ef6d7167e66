; The model that amf doctor runs.

to setup
  clear-all
  reset-ticks
end

to go
  create-turtles births
  tick
end
@#$#@#$#@
GRAPHICS-WINDOW
330
10
388
69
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
-2
2
-2
2
1
1
1
ticks
30.0

SLIDER
10
53
320
86
births
births
0
10
1.0
1
1
NIL
HORIZONTAL

@#$#@#$#@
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
