turtles-own [
  faces-right?
  infected?
  aware?
  weeks-infected
  partner
  weeks-together
  commitment      ; the weeks that this person stays in a couple
  tendency        ; chance in 10 of pairing
  condom-use      ; chance in 10
  test-frequency  ; tests a year
]

to setup
  clear-all
  set-default-shape turtles "circle"
  create-turtles initial-people [
    setxy random-xcor random-ycor
    set faces-right? random 2 = 0
    set infected? false
    set aware? false
    set partner nobody
    set commitment around average-commitment
    set tendency around average-coupling-tendency
    set condom-use around average-condom-use
    set test-frequency around average-test-frequency
  ]
  ask n-of ceiling (initial-people / 40) turtles [
    set infected? true
    set weeks-infected random-float 200
  ]
  ask turtles [ paint ]
  reset-ticks
end

; A bell-shaped draw with this mean.
to-report around [ average ]
  report (sum n-values 40 [ random-float average ]) / 20
end

to go
  ask turtles [
    if infected? [ set weeks-infected weeks-infected + 1 ]
    ifelse single? [
      set heading random-float 360
      forward 1
    ] [ set weeks-together weeks-together + 1 ]
  ]
  ask turtles with [ faces-right? and single? ] [ court ]
  ask turtles with [ weeks-together > commitment ] [ part ]
  ask turtles [
    if infected? and not aware? and not single? [ expose-partner ]
  ]
  ask turtles with [ infected? and not aware? ] [ test ]
  tick
end

to-report single?
  report partner = nobody
end

to-report chance-in-10? [ chance ]
  report random-float 10 < chance
end

to court
  if not chance-in-10? tendency [ stop ]
  let match one-of (turtles-at -1 0) with [ single? and not faces-right? ]
  if match != nobody and chance-in-10? [ tendency ] of match [
    set partner match
    ask match [ set partner myself ]
  ]
end

to part
  ask (turtle-set self partner) [
    set partner nobody
    set weeks-together 0
  ]
end

to expose-partner
  let protected? chance-in-10? condom-use and chance-in-10? [ condom-use ] of partner
  if not protected? and random 2 = 0 [
    ask partner [
      set infected? true
      paint
    ]
  ]
end

to test
  set aware? random-float 52 < test-frequency or (weeks-infected > 200 and random 100 < 5)
  paint
end

to paint
  set color (ifelse-value aware? [ red ] infected? [ blue ] [ green ])
end

to-report infected
  report count turtles with [ infected? ]
end
@#$#@#$#@
GRAPHICS-WINDOW
330
10
838
519
-1
-1
20.0
1
10
1
1
1
0
1
1
1
-12
12
-12
12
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
average-condom-use
average-condom-use
0
10
0.0
0.1
1
in 10
HORIZONTAL

SLIDER
10
91
320
124
average-test-frequency
average-test-frequency
0
2
0.0
0.01
1
a year
HORIZONTAL

SLIDER
10
129
320
162
average-commitment
average-commitment
1
200
50.0
1
1
weeks
HORIZONTAL

SLIDER
10
167
320
200
average-coupling-tendency
average-coupling-tendency
0
10
5.0
0.1
1
in 10
HORIZONTAL

SLIDER
10
205
320
238
initial-people
initial-people
50
500
350.0
1
1
NIL
HORIZONTAL

MONITOR
10
243
110
288
infected
infected
0
1
11

MONITOR
115
243
215
288
aware
count turtles with [ aware? ]
0
1
11

PLOT
10
293
320
483
The epidemic
week
people
0.0
10.0
0.0
350.0
true
true
"" ""
PENS
"infected" 1.0 0 -13345367 true "" "plot infected"
"aware" 1.0 0 -2674135 true "" "plot count turtles with [ aware? ]"

@#$#@#$#@
## What it shows

Each step is a week. Single people wander and pair up, and couples part when either's commitment runs out. An infected person who does not know it may infect a partner, unless both use a condom. People find out by testing, or from symptoms after 200 weeks. Green is healthy, blue infected, and red infected and aware of it.

## Origin

Written for AMF after the rules of Uri Wilensky's HIV (1997), in the NetLogo Models Library.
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
