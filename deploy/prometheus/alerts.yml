# Alerts on Mooring's /metrics. Every sidecar reports on the same replica set,
# so most rules fold the sidecars of one job into one alert.
groups:
  - name: mooring
    rules:
      - alert: MooringNoMaster
        expr: max by (job, master) (mooring_master_up) == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: No sidecar has a working master for {{ $labels.master }}.
          description: mooring status says what blocks the failover.

      - alert: MooringHolding
        expr: mooring_holding == 1 unless on (job, master) max by (job, master) (mooring_master_up) == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} holds the commands for {{ $labels.master }}."
          description: It is probably cut off from the master or the fleet. mooring status gives the reason.

      - alert: MooringMastersDisagree
        expr: count by (job, master) (count by (job, master, address) (mooring_master_info)) > 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Sidecars name different masters for {{ $labels.master }}.
          description: Look for a partition, and compare mooring_config_epoch across the sidecars.

      - alert: MooringFailoverImpossible
        expr: max by (job, master) (mooring_failover_possible) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: If the master of {{ $labels.master }} failed now, it would not be replaced.
          description: mooring doctor names the cause and the cure.

      - alert: MooringNoSpareVoter
        # One more loss would leave less than the quorum, or no majority.
        expr: |
          max by (job, master) (mooring_voters_usable - mooring_quorum) < 1
          or max by (job, master) (mooring_voters_usable - floor(mooring_voters / 2) - 1) < 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.master }} has no voter to spare."
          description: Run at least three voting sidecars, and one more than the quorum.

      - alert: MooringReplicaDown
        expr: max by (job, master, replica) (mooring_replica_up) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Replica {{ $labels.replica }} of {{ $labels.master }} is down or not replicating.
          description: mooring doctor names the cause and the cure.

      - alert: MooringReplicaLagging
        expr: min by (job, master, replica) (mooring_replica_lag_bytes) > 16 * 1024 * 1024
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Replica {{ $labels.replica }} of {{ $labels.master }} is over 16 MB behind.
          description: A failover to it would lose that much, unless durable mode is on.

      - alert: MooringFrequentFailovers
        expr: max by (job, master) (increase(mooring_failovers_total[30m])) > 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.master }} has changed its master more than three times in 30 minutes."
          description: Unless this is maintenance, look for commands that run longer than MOORING_DOWN_AFTER.

      - alert: MooringUncertainWrites
        expr: sum by (job, master) (increase(mooring_commands_uncertain_total[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Writes to {{ $labels.master }} were answered with -UNCERTAIN.
          description: They may or may not have been applied, and the application has to find out which.

      - alert: MooringCommandsTimedOut
        expr: sum by (job, master) (increase(mooring_commands_timed_out_total[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Commands for {{ $labels.master }} waited for a master until they failed.
          description: The application saw -MASTERDOWN. mooring status has the last failover's timeline.

      - alert: MooringClientsRejected
        expr: increase(mooring_clients_rejected_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refuses clients at its limit."
          description: Look for a connection leak, or raise MOORING_MAX_CLIENTS and the limit on open files.

      - alert: MooringStateNotStored
        expr: mooring_state_stored == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot store its state, and does not vote."
          description: Give MOORING_STATE_DIR a writable volume with free space.
