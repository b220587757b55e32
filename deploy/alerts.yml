# Prometheus's alert rules for Interlock. They expect the scrape job to be named "interlock".
groups:
  - name: interlock-daemon
    rules:
      - alert: InterlockDown
        expr: up{job="interlock"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: "Check the service and its log, and the token that Prometheus sends."

      # The health is also `failed` while etcd is away, which has an alert of its own.
      - alert: InterlockJournalFailed
        expr: |
          interlock_healthy == 0 and interlock_degraded == 0
          unless on (job, instance) interlock_cluster_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its journal"
          description: "Writes are refused. `interlock status` names the cause, such as a full disk."

      - alert: InterlockJournalSlow
        expr: histogram_quantile(0.9, rate(interlock_step_seconds_bucket{step="journal"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over a second to journal"
          description: "One write in ten is that slow. Check the disk, and etcd's in a cluster."

      # A standby has no link to the device.
      - alert: InterlockDeviceAway
        expr: |
          interlock_device_connected == 0
          unless on (job, instance) interlock_cluster_is_leader == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its device"
          description: "Writes are refused. Check the device, and that no other controller is its primary."

      - alert: InterlockDeviceDiffers
        expr: interlock_degraded == 1 and interlock_device_connected == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The device of {{ $labels.instance }} differs from the intent"
          description: "The daemon cannot repair it. `interlock status` names what the device refuses."

      - alert: InterlockDrift
        expr: increase(interlock_drift_rows_found_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "An audit of {{ $labels.instance }} found rows adrift"
          description: "Something else writes to the device, or the device loses rows."

      - alert: InterlockRollbacks
        expr: increase(interlock_rollbacks_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The device of {{ $labels.instance }} failed a plan"
          description: "The transaction was rolled back. The daemon's log has the device's error."

      - alert: InterlockWritesNotHitless
        expr: increase(interlock_fallbacks_total{mode="any"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} made a write that may have harmed packets"
          description: "A P4Runtime write had no room to be hitless. Leave some rows of each table free."

      - alert: InterlockTableNearlyFull
        expr: |
          interlock_table_rows_used / (interlock_table_rows > 0) > 0.9
          unless on (job, instance) interlock_cluster_is_leader == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.table }} of {{ $labels.instance }} is {{ $value | humanizePercentage }} full"
          description: "A hitless change needs room for its old and new rows together."

      - alert: InterlockCheckFailing
        expr: |
          interlock_checks_failing > 0
          unless on (job, instance) interlock_cluster_is_leader == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A packet check of {{ $labels.instance }} does not hold"
          description: "It guards nothing until it holds again. GET /v1/checks tells what becomes of its packet."

      - alert: InterlockRowsHeldBack
        expr: |
          interlock_held_back_rows > 0
          unless on (job, instance) interlock_cluster_is_leader == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds back rows of {{ $labels.table }}"
          description: "They are intent that the device does not have. `interlock status` gives examples."

  - name: interlock-cluster
    rules:
      - alert: InterlockNoLeader
        expr: max by (cluster) (interlock_cluster_has_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Cluster {{ $labels.cluster }} has no leader"
          description: "Writes are refused. Check etcd, and the daemons' logs."

      # Scrapes on either side of a takeover can show two for one interval.
      - alert: InterlockTwoLeaders
        expr: sum by (cluster) (interlock_cluster_is_leader) > 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Cluster {{ $labels.cluster }} has {{ $value }} leaders"
          description: "Daemons of one cluster name use different etcds, or one daemon is scraped twice."

      - alert: InterlockNoStandby
        expr: |
          max by (cluster) (interlock_cluster_is_leader) == 1
          unless on (cluster) (interlock_cluster_is_leader == 0 and interlock_cluster_connected == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Cluster {{ $labels.cluster }} has no standby"
          description: "No daemon could take over from the leader. Start one, or restore its link to etcd."

      # Daemons are scraped at different moments, so a standby is compared with the newest revision of a
      # minute ago. Adding zero gives a revision the label of its cluster.
      - alert: InterlockStandbyLagging
        expr: |
          interlock_revision + on (job, instance) group_left (cluster) (interlock_cluster_is_leader == 0)
          < on (cluster) group_left ()
          max by (cluster) (
            interlock_revision offset 1m + on (job, instance) group_left (cluster) 0 * interlock_cluster_is_leader
          )
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is over a minute behind cluster {{ $labels.cluster }}"
          description: "Its reads are stale, and it must catch up before it can lead. Check its disk and its link to etcd."

      - alert: InterlockEtcdAway
        expr: interlock_cluster_connected == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot follow cluster {{ $labels.cluster }}"
          description: "It takes no write, and cannot lead. `interlock status` names the cause."

      # The term is 0 between two leaders, which is no takeover of its own.
      - alert: InterlockFrequentTakeovers
        expr: changes((max by (cluster) (interlock_cluster_term) > 0)[30m:15s]) > 3
        labels: {severity: warning}
        annotations:
          summary: "Cluster {{ $labels.cluster }} had {{ $value }} takeovers in 30 minutes"
          description: "The leaders crash, or miss their lease. Check their logs and etcd's latency, or raise --lease."
