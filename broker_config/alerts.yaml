# Prometheus alert rules for a matsnet site. Name this file under `rule_files`.
# Give the coordinator and the agents --metrics, and scrape them in a job called matsnet.
groups:
  - name: matsnet
    rules:
      - alert: MatsnetProcessDown
        expr: up{job="matsnet"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer, so its other alerts are silent"}
      - alert: MatsnetRuleAtRisk
        expr: matsnet_trouble{kind="rule"} == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.text }}"}
      - alert: MatsnetTrouble
        expr: matsnet_trouble{kind!="rule"} == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.text }}"}
      - alert: MatsnetMovesFail
        expr: increase(matsnet_failed_moves_total[1h]) >= 3
        labels: {severity: warning}
        annotations: {summary: "The moves of {{ $labels.agent }} keep failing"}
      - alert: MatsnetLeftHalted
        expr: matsnet_orders{order=~"paused|safe"} == 1
        for: 1d
        labels: {severity: info}
        annotations: {summary: "The site has been {{ $labels.order }} for a day"}
      - alert: MatsnetWorseThanBaseline
        expr: matsnet_gain{bound="high"} < 0
        for: 6h
        labels: {severity: warning}
        annotations: {summary: "The measured gain over the baseline is below zero"}
