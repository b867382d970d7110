# Worker processes on this machine: cdmc sweep SPEC -o STORE --cluster local
# The default, threads, is as fast. With processes, a run that crashes cannot end the sweep.
scheduler: local
# workers: 4              # processes; the default is one for each core
tls: true                 # they listen on loopback only
