# Workers as Grid Engine jobs. Edit a copy: cdmc init --cluster sge -o cluster.yaml
# Then: cdmc sweep SPEC -o STORE --cluster cluster.yaml [--dry-run], or cdmc submit ...
scheduler: sge
workers: 10               # the most jobs at once; fewer when there is less work
cores: 1                  # more than 1 needs your site's parallel environment, below
memory: 2GB               # the worker's own limit; only resource_spec asks Grid Engine for it
walltime: 01:00:00        # a job that reaches it is replaced
# resource_spec: m_mem_free=2G            # the name differs by site: h_vmem, mem_free
# queue: all.q
# project: my-project
# job_extra_directives:
#   - -pe smp 4
# job_script_prologue:    # shell lines before the worker starts
#   - module load python

# For `cdmc submit`. The driver queues its own successor before its time is up.
# driver_walltime: 24:00:00
# driver_memory: 2GB
# driver_queue: long
# driver_extra_directives:  # by default the workers', less those that ask for cores or memory

# Workers must see this folder (for the TLS keys) and this Python, but not the store.
log_directory: cdmc-logs
# python: /path/to/venv/bin/python
# interface: ib0          # the network between driver and workers; or host: NAME, the driver's
tls: true
