apiVersion: apps/v1
kind: Deployment
metadata:
  name: tempering-api
spec:
  # The strategy stays Recreate, because all servers of a store must be of one release.
  replicas: 2
  template:
    spec:
      # Otherwise every start of a pod would go through all the kept files.
      securityContext: { fsGroupChangePolicy: OnRootMismatch }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: tempering-api }
      containers:
        - name: api
          args: [--host, 0.0.0.0, --files, /var/opt/tempering/files, --ray, "tempering-head-svc:6379"]
          env:
            - { name: TEMPERING_STORE, value: "postgresql://tempering@tempering-database/tempering" }
            - name: PGPASSWORD
              valueFrom: { secretKeyRef: { name: tempering, key: database-password } }
      volumes:
        - name: state
          persistentVolumeClaim: { claimName: tempering-files }
