"""Where the batches are computed: on this machine's cores, or on a cluster."""
