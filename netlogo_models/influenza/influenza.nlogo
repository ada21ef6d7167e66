globals [
  people   ; everyone, as a list to pick contacts from
  period   ; in days; the epidemic doubles within a day, so a day has several
]

turtles-own [ state ]

to setup
  clear-all
  set period 1 / 8
  set-default-shape turtles "circle"
  create-turtles 763 [
    setxy random-xcor random-ycor
    set state "susceptible"
    set color gray
  ]
  set people sort turtles
  ask one-of turtles [ fall-ill ]
  reset-ticks
end

to go
  repeat 1 / period [
    ask turtles with [ state = "ill" ] [ spend-period ]
  ]
  tick
end

; Contacts and recovery come at random times, until the period or the illness ends.
to spend-period
  let finish min list period random-exponential (1 / recovery-rate)
  repeat random-poisson (infection-rate * finish) [
    ask one-of people [ if state = "susceptible" [ fall-ill ] ]
  ]
  if finish < period [
    set state "recovered"
    set color blue
  ]
end

to fall-ill
  set state "ill"
  set color red
end

to-report infected
  report count turtles with [ state = "ill" ]
end
@#$#@#$#@
GRAPHICS-WINDOW
330
10
748
429
-1
-1
10.0
1
10
1
1
1
0
0
0
1
-20
20
-20
20
1
1
1
days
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
infection-rate
infection-rate
0.5
5
1.8
0.01
1
per day
HORIZONTAL

SLIDER
10
91
320
124
recovery-rate
recovery-rate
0.05
1.5
0.5
0.01
1
per day
HORIZONTAL

MONITOR
10
129
110
174
infected
infected
0
1
11

PLOT
10
179
320
369
People who are ill
day
people
0.0
10.0
0.0
10.0
true
false
"" ""
PENS
"infected" 1.0 0 -2674135 true "" "plot infected"

@#$#@#$#@
## What it shows

One of 763 people is ill on day 0. Each ill person makes INFECTION-RATE contacts a day with people at random, infects those who are susceptible, and recovers at RECOVERY-RATE a day. Where people stand has no effect.

## Origin

Written for AMF, to fit an outbreak in an English boarding school (British Medical Journal 1978, 1:578).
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
