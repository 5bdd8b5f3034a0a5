# For promtool test rules. Each alert has a series that fires it in time, and one that must not.
rule_files:
  - alerts.yml
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="j",instance="a"}'
        values: 1 1 0x20
      - series: 'aerostat_pool_bytes{job="j",instance="a"}'
        values: 100 100 stale
      - series: 'up{job="other",instance="b"}'
        values: 0x22
    alert_rule_test:
      - alertname: AerostatDown
        eval_time: 5m
      - alertname: AerostatDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: j, instance: a}
            exp_annotations:
              summary: Aerostat does not answer on a, so no balloon moves there.
              description: Run systemctl status aerostatd.

  - interval: 1m
    input_series:
      - series: 'aerostat_problem{job="j",instance="a",kind="history"}'
        values: 1x10
      - series: 'aerostat_problem{job="j",instance="a",kind="pool"}'
        values: 0x10
    alert_rule_test:
      - alertname: AerostatProblem
        eval_time: 4m
      - alertname: AerostatProblem
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a, kind: history}
            exp_annotations:
              summary: Aerostat on a has a problem of the kind history.
              description: Run aerostat status for the cause.

  - interval: 1m
    input_series:
      - series: 'aerostat_pool_bytes{job="j",instance="a"}'
        values: 100x40
      - series: 'aerostat_guest_need_bytes{job="j",instance="a",guest="db",slowdown="0.1"}'
        values: 70x40
      - series: 'aerostat_guest_max_bytes{job="j",instance="a",guest="db"}'
        values: 80x40
      - series: 'aerostat_guest_need_bytes{job="j",instance="a",guest="web",slowdown="0.1"}'
        values: 90x40
      - series: 'aerostat_guest_max_bytes{job="j",instance="a",guest="web"}'
        values: 40x40
      - series: 'aerostat_pool_bytes{job="j",instance="b"}'
        values: 100x40
      - series: 'aerostat_guest_need_bytes{job="j",instance="b",guest="small",slowdown="0.1"}'
        values: 500x40
      - series: 'aerostat_guest_max_bytes{job="j",instance="b",guest="small"}'
        values: 50x40
      - series: 'aerostat_guest_need_bytes{job="j",instance="b",guest="big",slowdown="0.1"}'
        values: 20x40
      - series: 'aerostat_guest_max_bytes{job="j",instance="b",guest="big"}'
        values: 500x40
    alert_rule_test:
      - alertname: AerostatHostShort
        eval_time: 29m
      - alertname: AerostatHostShort
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a}
            exp_annotations:
              summary: The pool of a cannot keep its guests within 10% of full speed.
              description: Run aerostat report --prometheus to see which guest to move.

  - interval: 1m
    input_series:
      - series: 'aerostat_guest_need_bytes{job="j",instance="a",guest="db",slowdown="0.25"}'
        values: 90x70
      - series: 'aerostat_guest_ram_bytes{job="j",instance="a",guest="db"}'
        values: 80x70
      - series: 'aerostat_guest_need_bytes{job="j",instance="a",guest="web",slowdown="0.25"}'
        values: 80x70
      - series: 'aerostat_guest_ram_bytes{job="j",instance="a",guest="web"}'
        values: 80x70
    alert_rule_test:
      - alertname: AerostatGuestTooSmall
        eval_time: 59m
      - alertname: AerostatGuestTooSmall
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a, guest: db}
            exp_annotations:
              summary: db would take 25% longer even with all of its RAM.
              description: Run aerostat report on a for its right size.

  - interval: 1m
    input_series:
      - series: 'aerostat_guest_stall_ratio{job="j",instance="a",guest="db"}'
        values: 0.7x20
      - series: 'aerostat_guest_agent{job="j",instance="a",guest="db"}'
        values: 1x20
      - series: 'aerostat_guest_stall_ratio{job="j",instance="a",guest="backup"}'
        values: 0.9x20
      - series: 'aerostat_guest_agent{job="j",instance="a",guest="backup"}'
        values: 0x20
    alert_rule_test:
      - alertname: AerostatGuestStalled
        eval_time: 14m
      - alertname: AerostatGuestStalled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a, guest: db}
            exp_annotations:
              summary: db waits for reloads for over half of its time.
              description: Run aerostat explain for it on a.

  - interval: 1m
    input_series:
      - series: 'aerostat_guest_state{job="j",instance="a",guest="db",state="stuck"}'
        values: 1x20
      - series: 'aerostat_guest_state{job="j",instance="a",guest="web",state="steady"}'
        values: 1x20
    alert_rule_test:
      - alertname: AerostatGuestUnscheduled
        eval_time: 14m
      - alertname: AerostatGuestUnscheduled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a, guest: db, state: stuck}
            exp_annotations:
              summary: db is stuck, so its memory is not scheduled.
              description: Run aerostat doctor on a.
