# Plays a Traffic/Trace file in ns-2, and logs every packet: ns replay.tcl TRACE SECONDS LOG
lassign $argv path seconds log
set ns [new Simulator]
$ns trace-all [open $log w]
set sender [$ns node]
set receiver [$ns node]
$ns duplex-link $sender $receiver 100Gb 0ms DropTail
set udp [new Agent/UDP]
$udp set packetSize_ 65535
set sink [new Agent/Null]
$ns attach-agent $sender $udp
$ns attach-agent $receiver $sink
$ns connect $udp $sink
set file [new Tracefile]
$file filename $path
set traffic [new Application/Traffic/Trace]
$traffic attach-tracefile $file
$traffic attach-agent $udp
$ns at 0 "$traffic start"
$ns at $seconds "$ns flush-trace; exit 0"
$ns run
