# Workers, which coordinators find through the headless Service. The autoscaler sets their number.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: selfsim-worker
spec:
  selector:
    matchLabels: {app: selfsim, role: worker}
  template:
    metadata:
      labels: {app: selfsim, role: worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      automountServiceAccountToken: false
      # A Service named selfsim would otherwise add SELFSIM_* variables of its own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: selfsim
          image: selfsim
          args: [worker]
          env:
            - {name: SELFSIM_TOKENS, value: /tokens/workers}
            - {name: SELFSIM_TLS_CERT, value: /tls/tls.crt}
            - {name: SELFSIM_TLS_KEY, value: /tls/tls.key}
            - {name: SELFSIM_METRICS_LISTEN, value: "0.0.0.0:9090"}
            - {name: SELFSIM_LOG_FORMAT, value: json}
            # The probes are `selfsim health`, since the kubelet's own gRPC probe has no TLS.
            - {name: SELFSIM_CA_CERT, value: /tls/ca.crt}
            - {name: SELFSIM_TLS_NAME, value: selfsim-worker}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9090}
          # The port stays open until the pod has left its Service, so that no new call is refused.
          lifecycle:
            preStop: {sleep: {seconds: 5}}
          readinessProbe:
            exec: {command: [/usr/local/bin/selfsim, health]}
            periodSeconds: 5
            timeoutSeconds: 6
          livenessProbe:
            exec: {command: [/usr/local/bin/selfsim, health]}
            periodSeconds: 20
            timeoutSeconds: 6
          resources:
            requests: {cpu: "2", memory: 256Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: tokens, mountPath: /tokens, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: selfsim-tls}}
        - {name: tokens, secret: {secretName: selfsim-tokens}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: selfsim-worker
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: selfsim, role: worker}
---
apiVersion: v1
kind: Service
metadata:
  name: selfsim-worker
spec:
  clusterIP: None
  selector: {app: selfsim, role: worker}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: selfsim-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: selfsim-worker}
  minReplicas: 2
  maxReplicas: 32
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
