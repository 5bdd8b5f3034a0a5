# Alert rules for Aerostat. Name this file under rule_files in prometheus.yml.
groups:
  - name: aerostat
    rules:
      - alert: AerostatDown
        # The second half is for a job of another name, and holds for a day.
        expr: up{job="aerostat"} == 0 or (up == 0 and on (job, instance) last_over_time(aerostat_pool_bytes[1d]))
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Aerostat does not answer on {{ $labels.instance }}, so no balloon moves there."
          description: "Run systemctl status aerostatd."

      - alert: AerostatProblem
        expr: aerostat_problem == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Aerostat on {{ $labels.instance }} has a problem of the kind {{ $labels.kind }}."
          description: "Run aerostat status for the cause."

      - alert: AerostatHostShort
        expr: >-
          sum by (job, instance) (
            (aerostat_guest_need_bytes{slowdown="0.1"} < ignoring (slowdown) aerostat_guest_max_bytes)
            or ignoring (slowdown) aerostat_guest_max_bytes
          ) > on (job, instance) aerostat_pool_bytes
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "The pool of {{ $labels.instance }} cannot keep its guests within 10% of full speed."
          description: "Run aerostat report --prometheus to see which guest to move."

      - alert: AerostatGuestTooSmall
        expr: aerostat_guest_need_bytes{slowdown="0.25"} > ignoring (slowdown) aerostat_guest_ram_bytes
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.guest }} would take 25% longer even with all of its RAM."
          description: "Run aerostat report on {{ $labels.instance }} for its right size."

      - alert: AerostatGuestStalled
        expr: aerostat_guest_stall_ratio > 0.5 and aerostat_guest_agent == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.guest }} waits for reloads for over half of its time."
          description: "Run aerostat explain for it on {{ $labels.instance }}."

      - alert: AerostatGuestUnscheduled
        expr: aerostat_guest_state{state=~"stuck|unseen|contested"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.guest }} is {{ $labels.state }}, so its memory is not scheduled."
          description: "Run aerostat doctor on {{ $labels.instance }}."
