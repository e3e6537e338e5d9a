# Sixteen independent runs of one spec, each a pod that needs no server. Read the results with
# `kubectl logs -l job-name=selfsim-sweep --tail=-1`.
apiVersion: batch/v1
kind: Job
metadata:
  name: selfsim-sweep
spec:
  completionMode: Indexed
  completions: 16
  parallelism: 4
  template:
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
      containers:
        - name: selfsim
          image: registry.example.com/selfsim:0.2.0
          args: [analyze, onoff, --seed=1, --run=$(RUN), --length=1e10, --bin=1000, --json]
          env:
            - name: RUN
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          resources:
            requests: {cpu: "2", memory: 512Mi}
            limits: {cpu: "2", memory: 1Gi}
