# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - name: a failover that the proxy hides raises nothing, and a lasting outage one alert
    interval: 10s
    input_series:
      - {series: 'mooring_master_up{master="m",instance="a"}', values: 1 0 0 1 1 1 0x9}
      - {series: 'mooring_master_up{master="m",instance="b"}', values: 1 0 0 1 1 1 0x9}
      - {series: 'mooring_holding{master="m",instance="a"}', values: 0 1 1 0 0 0 1x9}
    alert_rule_test:
      - {alertname: MooringNoMaster, eval_time: 20s, exp_alerts: []}
      - alertname: MooringNoMaster
        eval_time: 100s
        exp_alerts:
          - exp_labels: {severity: critical, master: m}
            exp_annotations:
              summary: No sidecar has a working master for m.
              description: mooring status says what blocks the failover.
      - {alertname: MooringHolding, eval_time: 100s, exp_alerts: []}

  - name: one sidecar is cut off
    interval: 10s
    input_series:
      - {series: 'mooring_master_up{master="m",instance="a"}', values: 0x9}
      - {series: 'mooring_master_up{master="m",instance="b"}', values: 1x9}
      - {series: 'mooring_holding{master="m",instance="a"}', values: 1x9}
      - {series: 'mooring_holding{master="m",instance="b"}', values: 0x9}
    alert_rule_test:
      - {alertname: MooringNoMaster, eval_time: 60s, exp_alerts: []}
      - {alertname: MooringHolding, eval_time: 20s, exp_alerts: []}
      - alertname: MooringHolding
        eval_time: 60s
        exp_alerts:
          - exp_labels: {severity: critical, master: m, instance: a}
            exp_annotations:
              summary: a holds the commands for m.
              description: It is probably cut off from the master or the fleet. mooring status gives the reason.

  - name: sidecars name different masters
    interval: 1m
    input_series:
      - {series: 'mooring_master_info{master="m",instance="a",address="r1"}', values: 1x9}
      - {series: 'mooring_master_info{master="m",instance="b",address="r1"}', values: 1 1 1 stale}
      - {series: 'mooring_master_info{master="m",instance="b",address="r2"}', values: _ _ _ 1x6}
    alert_rule_test:
      - {alertname: MooringMastersDisagree, eval_time: 2m, exp_alerts: []}
      - alertname: MooringMastersDisagree
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, master: m}
            exp_annotations:
              summary: Sidecars name different masters for m.
              description: Look for a partition, and compare mooring_config_epoch across the sidecars.

  - name: no sidecar could lead a failover
    interval: 1m
    input_series:
      - {series: 'mooring_failover_possible{master="m",instance="a"}', values: 0x9}
      - {series: 'mooring_failover_possible{master="m",instance="b"}', values: 1x4 0x4}
    alert_rule_test:
      - {alertname: MooringFailoverImpossible, eval_time: 4m, exp_alerts: []}
      - alertname: MooringFailoverImpossible
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, master: m}
            exp_annotations:
              summary: If the master of m failed now, it would not be replaced.
              description: mooring doctor names the cause and the cure.

  - name: five voters with quorum 2 go from four in touch to three
    interval: 1m
    input_series:
      - {series: 'mooring_voters{master="m"}', values: 5x30}
      - {series: 'mooring_quorum{master="m"}', values: 2x30}
      - {series: 'mooring_voters_usable{master="m"}', values: 4x14 3x15}
    alert_rule_test:
      - {alertname: MooringNoSpareVoter, eval_time: 14m, exp_alerts: []}
      - alertname: MooringNoSpareVoter
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, master: m}
            exp_annotations:
              summary: m has no voter to spare.
              description: Run at least three voting sidecars, and one more than the quorum.

  - name: the quorum is all of the voters
    interval: 1m
    input_series:
      - {series: 'mooring_voters{master="m"}', values: 3x15}
      - {series: 'mooring_quorum{master="m"}', values: 3x15}
      - {series: 'mooring_voters_usable{master="m"}', values: 3x15}
    alert_rule_test:
      - alertname: MooringNoSpareVoter
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, master: m}
            exp_annotations:
              summary: m has no voter to spare.
              description: Run at least three voting sidecars, and one more than the quorum.

  - name: one replica is down and another lags
    interval: 1m
    input_series:
      - {series: 'mooring_replica_up{master="m",replica="r1"}', values: 0x9}
      - {series: 'mooring_replica_up{master="m",replica="r2"}', values: 1x9}
      - {series: 'mooring_replica_lag_bytes{master="m",replica="r2"}', values: 20000000x9}
      - {series: 'mooring_replica_lag_bytes{master="m",replica="r3"}', values: 1000x9}
    alert_rule_test:
      - {alertname: MooringReplicaDown, eval_time: 3m, exp_alerts: []}
      - alertname: MooringReplicaDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, master: m, replica: r1}
            exp_annotations:
              summary: Replica r1 of m is down or not replicating.
              description: mooring doctor names the cause and the cure.
      - alertname: MooringReplicaLagging
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, master: m, replica: r2}
            exp_annotations:
              summary: Replica r2 of m is over 16 MB behind.
              description: A failover to it would lose that much, unless durable mode is on.

  - name: one failover is normal, and five are not
    interval: 1m
    input_series:
      - {series: 'mooring_failovers_total{master="m"}', values: 0x10 1x20 1+1x5}
    alert_rule_test:
      - {alertname: MooringFrequentFailovers, eval_time: 30m, exp_alerts: []}
      - alertname: MooringFrequentFailovers
        eval_time: 37m
        exp_alerts:
          - exp_labels: {severity: warning, master: m}
            exp_annotations:
              summary: m has changed its master more than three times in 30 minutes.
              description: Unless this is maintenance, look for commands that run longer than MOORING_DOWN_AFTER.

  - name: errors that the application saw
    interval: 1m
    input_series:
      - {series: 'mooring_commands_uncertain_total{master="m",instance="a"}', values: 0x4 2x20}
      - {series: 'mooring_commands_timed_out_total{master="m",instance="a"}', values: 0x4 2x20}
      - {series: 'mooring_clients_rejected_total{master="m",instance="a"}', values: 0x4 2x20}
    alert_rule_test:
      - {alertname: MooringUncertainWrites, eval_time: 4m, exp_alerts: []}
      - alertname: MooringUncertainWrites
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, master: m}
            exp_annotations:
              summary: Writes to m were answered with -UNCERTAIN.
              description: They may or may not have been applied, and the application has to find out which.
      - {alertname: MooringUncertainWrites, eval_time: 20m, exp_alerts: []}
      - alertname: MooringCommandsTimedOut
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, master: m}
            exp_annotations:
              summary: Commands for m waited for a master until they failed.
              description: The application saw -MASTERDOWN. mooring status has the last failover's timeline.
      - alertname: MooringClientsRejected
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, master: m, instance: a}
            exp_annotations:
              summary: a refuses clients at its limit.
              description: Look for a connection leak, or raise MOORING_MAX_CLIENTS and the limit on open files.

  - name: a disk fills up
    interval: 1m
    input_series:
      - {series: 'mooring_state_stored{instance="a"}', values: 1 1 0x5}
    alert_rule_test:
      - {alertname: MooringStateNotStored, eval_time: 1m, exp_alerts: []}
      - alertname: MooringStateNotStored
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a cannot store its state, and does not vote.
              description: Give MOORING_STATE_DIR a writable volume with free space.
